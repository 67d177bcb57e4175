"""The web process: HTTP, TLS and every client, kept away from the interpreter that heals the network."""
