"""The state in etcd, which several controllers share. docs/standby.md describes its keys."""
