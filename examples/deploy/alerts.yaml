# Prometheus rules, for a scrape job named tutti that holds one cluster.
groups:
  - name: tutti
    rules:
      - alert: TuttiBlocked
        expr: (max(tutti_ready) or vector(0)) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No node can order messages. `tutti status` says which nodes are needed.
      - alert: TuttiNodeUnready
        expr: up{job="tutti"} == 0 or tutti_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A node is down or not ready. Its /readyz says why.
      - alert: TuttiLagging
        expr: tutti_lag_entries > 256
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A node stays far behind its peers.
      - alert: TuttiElections
        expr: sum(increase(tutti_elections_total[15m])) > 5
        labels: { severity: warning }
        annotations:
          summary: Leaders keep changing. Look at the disks, the network and `timing`.
      - alert: TuttiSlowDisk
        expr: histogram_quantile(0.99, rate(tutti_sync_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Syncs are slow, and every message waits for them.
      - alert: TuttiDamage
        expr: increase(tutti_repairs_total{kind=~"segment|folder"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A node has repaired damaged or stale data. Check its disk.
      - alert: TuttiRoleRestarts
        expr: increase(tutti_role_restarts_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A role has thrown, which is a bug. The node's log has the stack.
      - alert: TuttiRefusals
        expr: rate(tutti_refused_connections_total[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Someone keeps calling with a wrong key or file. The node's log says how.
