"""What the controller and `tieset join`, which imports none of it, must agree on."""

OPENFLOW_PORT = 6653
OVSDB_PORT = 6640
#: In an Interface's `external_ids`.
ROLE_KEY, QUEUES_KEY = "tieset-role", "tieset-queues"
TAG_BYTES = 4
