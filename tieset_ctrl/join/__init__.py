"""`tieset join`: the shell script that makes this machine a switch, and the one that undoes it.

It runs on the switch, so it imports only the standard library. It reads the machine and changes nothing.
"""
