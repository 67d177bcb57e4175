"""Real switches, hosts and a controller, in namespaces that vanish with the process."""
