"""The dashboard in Chromium, against the real controller on emulated switches."""
