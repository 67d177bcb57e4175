"""An OpenFlow controller that makes any mesh of Ethernet switches heal like a protected ring."""
