# Prometheus alerting rules, for a scrape job named "tieset". See docs/reference/metrics.md.
# Put all the controllers of one network in one job. Only the leader reports the network, so each fault fires once.
groups:
  - name: tieset
    rules:
      - alert: TiesetControllerDown
        expr: max by (job) (up{job="tieset"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller answers. Without one, the switches still forward, and go round a dead link that has a wrap.

      - alert: TiesetNoLeader
        expr: max by (job) (tieset_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Only standbys answer, so no failure is healed beyond its wrap. Check etcd.

      - alert: TiesetNoSwitches
        expr: tieset_switches_connected == 0 and tieset_leader == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No switch is connected to the leader, so all that it says of links and circuits is as last known.

      - alert: TiesetStoreDown
        expr: count by (job) (tieset_store_up == 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The store cannot be used by {{ $value }} of the controllers. `tieset status` says why.

      - alert: TiesetControllerMissing
        expr: up{job="tieset"} == 0 and on (job) max by (job) (up) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller at {{ $labels.instance }} does not answer, though another does.

      - alert: TiesetStandbyLacksSwitches
        expr: tieset_switches_connected < on (job) group_left () max by (job) (tieset_switches_connected) and tieset_leader == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Some switches are not connected to the standby at {{ $labels.instance }}, so it could not heal them.

      - alert: TiesetNetworkSplit
        expr: tieset_partitions > 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The network is in {{ $value }} parts.

      - alert: TiesetCircuitShort
        expr: tieset_circuit_short == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Circuit {{ $labels.circuit }} has less than its rate. `tieset circuits show` says why.

      - alert: TiesetLinkDown
        expr: tieset_link_up == 0 unless tieset_link_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.link }}, from {{ $labels.a }} to {{ $labels.b }}, is down.

      - alert: TiesetBorderDown
        expr: tieset_border_up == 0 unless tieset_border_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The border link {{ $labels.border }} to {{ $labels.peer }} is down.

      - alert: TiesetPeerSilent
        expr: tieset_peer_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller of {{ $labels.peer }} is silent, so no circuit can be set up or restored through it.

      - alert: TiesetLinksUnprotected
        expr: tieset_unprotected_links > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The switches have no way round {{ $value }} of the tree's links.

      - alert: TiesetLinksFlapping
        expr: sum without (class) (increase(tieset_failures_total[10m])) > 10
        labels: {severity: warning}
        annotations:
          summary: Links have failed {{ $value | printf "%.0f" }} times in ten minutes.

      - alert: TiesetSwitchUnresponsive
        expr: tieset_switch_responsive == 0 unless tieset_switch_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Switch {{ $labels.switch }} is disconnected, silent, or refusing changes.

      - alert: TiesetNotConverging
        expr: max_over_time(tieset_converged[10m]) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The controller has had changes pending for ten minutes.

      - alert: TiesetRecoverySlow
        expr: histogram_quantile(0.9, rate(tieset_recovery_seconds_bucket[1h])) > 1
        labels: {severity: warning}
        annotations:
          summary: More than one recovery in ten has taken over a second in the last hour.

      - alert: TiesetCablingLoop
        expr: increase(tieset_warnings_total{kind="loop"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A port was blocked because it would make a loop. `tieset events` names it.

      - alert: TiesetPortClosed
        expr: tieset_closed_ports > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A host port forwards nothing. `tieset status` names it, with the cure.

      - alert: TiesetDatabaseLost
        expr: tieset_databases_lost > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A switch's database is lost, so its new ports stay closed. `tieset status` names it.

      - alert: TiesetConnectionsRefused
        expr: increase(tieset_refused_connections_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Control connections are being refused. `tieset events` says why.

      - alert: TiesetPortErrors
        expr: rate(tieset_port_receive_errors_total[5m]) > 0.001 * rate(tieset_port_receive_packets_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Port {{ $labels.port }} of {{ $labels.switch }} has errors on over 0.1% of what it receives.
