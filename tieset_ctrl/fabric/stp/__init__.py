"""One root bridge towards the STP and RSTP switches on host ports.

It owns each port's `BpduPort` and sends the BPDUs. It reads ports, VLANs and bonds, and has hosts forgotten.
"""
