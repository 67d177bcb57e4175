"""The controller's state machine, with no I/O and no clock: messages in, commands out.

`fabric.py` holds one list of parts. Each package here has one job, and may import only those below it in
setup.cfg. docs/design/architecture.md shows how to add one.
"""
