"""The controller's state machine. No I/O and no clock: events and the time go in, commands come out."""
