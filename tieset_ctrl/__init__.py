"""An OpenFlow controller that makes any mesh of Ethernet switches heal like a protected ring."""

from tieset_ctrl import aliases

aliases.install()
