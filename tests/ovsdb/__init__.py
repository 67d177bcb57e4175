"""Reading real ovsdb-server processes, whose rows the tests write themselves."""
