"""The state in etcd, which several controllers share. docs/reference/state.md describes its keys."""
