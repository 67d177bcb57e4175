"""Several trees: which they are, who works on which, and where a frame goes when its link is dead.

After Shibu, Preetha Mathew and Jabir, "Local Restoration in Metro Ethernet Networks for Multiple Link
Failures".
"""
