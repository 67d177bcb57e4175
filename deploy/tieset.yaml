# /etc/tieset/tieset.yaml, for tieset.service. docs/reference/configuration.md has every key.
openflow:
  listen: "[fd74:6965:7365::1]:6653"  # this machine, as `tieset join --controller` named it
  tls:
    certificate: /etc/tieset/controller.pem
    key: /run/credentials/tieset.service/controller.key
    ca: /etc/tieset/ca.pem

ovsdb:
  listen: "[fd74:6965:7365::1]:6640"
  connect: []  # this machine's own database dials in, like the others

api:
  listen: 127.0.0.1:8080
  admin_token_file: /run/credentials/tieset.service/admin.token
  read_token_file: /run/credentials/tieset.service/read.token

switches:
  0x1: {name: north}
  0x2: {name: east}
  0x3: {name: west}
