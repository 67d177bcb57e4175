"""Cut links, and show how each one heals: on Open vSwitch, or anywhere on emulated switches."""
