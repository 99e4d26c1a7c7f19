# A Tutti cluster. Give every node and every client this same file, and try it with `tutti check`.
# Only `nodes` is required. Durations and sizes need units: 250ms, 2s, 64KiB, 1MiB.

name: demo

# Relative to this file. Node a keeps its log in data/a.
dataDir: data

# fsync: an acknowledged message survives a power cut of all nodes.
# memory: nothing is written to disk.
durability: fsync

ordering:
  # One total order, agreed by a majority of the acceptors.
  strategy: consensus

# These decide how fast the cluster recovers, never what it delivers.
timing:
  heartbeat: 100ms # keep it above the round-trip time between nodes
  electionTimeout: 1s # how long a silent leader is believed in; at least three heartbeats

limits:
  maxMessageSize: 1MiB # at most 16MiB

# Required once an endpoint is not loopback. Traffic is unauthenticated and unencrypted.
# security: none

# Five acceptors go on working with any two down. All five must be running for the first start.
nodes:
  - id: a
    endpoint: tcp://127.0.0.1:7401
    # clientEndpoint: tcp://127.0.0.1:8401 # default: the endpoint's port + 1000
    # roles: [acceptor, broadcaster] # default: both on the first five nodes, neither on the rest
    # topics: [orders] # this node's readers see only these; default: all
  - id: b
    endpoint: tcp://127.0.0.1:7402
  - id: c
    endpoint: tcp://127.0.0.1:7403
  - id: d
    endpoint: tcp://127.0.0.1:7404
  - id: e
    endpoint: tcp://127.0.0.1:7405
