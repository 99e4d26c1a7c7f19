# Three servers. Put this file, unchanged, at /etc/tutti/cluster.config.yaml on each.
name: production
dataDir: /var/lib/tutti
security: { keysDir: keys }
timing: lan # or wan, for round trips of 20ms and more
retention: { maxBytes: 50GiB }

nodes:
  - &server
    id: a
    endpoint: tcp://a.example.com:7401
    bind: 0.0.0.0
    http: 127.0.0.1:9401 # it needs no key; open it only to your monitoring
  - { <<: *server, id: b, endpoint: tcp://b.example.com:7401 }
  - { <<: *server, id: c, endpoint: tcp://c.example.com:7401 }
