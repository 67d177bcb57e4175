# /etc/tieset/tieset.yaml, for tieset.service. docs/reference/configuration.md has every key.
openflow:
  listen: 192.0.2.1:6653  # this machine, on the control network
  tls:
    certificate: /etc/tieset/controller.pem
    key: /run/credentials/tieset.service/controller.key
    ca: /etc/tieset/ca.pem

api:
  listen: 127.0.0.1:8080
  admin_token_file: /run/credentials/tieset.service/admin.token
  read_token_file: /run/credentials/tieset.service/read.token

switches:
  0x1: {name: north, ports: {1: trunk, 2: trunk}}
  0x2: {name: east, ports: {1: trunk, 2: trunk}}
  0x3: {name: west, ports: {1: trunk, 2: trunk}}
