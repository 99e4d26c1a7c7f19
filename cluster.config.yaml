# A Tutti cluster. Give every node and every client this same file, and try it with `tutti check`.
# Only `nodes` is required. Durations and sizes need units: 250ms, 2s, 64KiB, 1MiB.

name: demo

# Relative to this file. Node a keeps its log in data/a.
dataDir: data

# fsync: an acknowledged message survives a power cut of all nodes.
# memory: nothing is written to disk.
durability: fsync

ordering:
  # consensus: a leader proposes, and a majority of the acceptors agrees. For most uses.
  # sequencer: one node stamps, and a majority stores. The shortest path.
  # apbcast:   roots merge the broadcasters' streams, and gossip spreads them. For many members.
  # pabcast:   rounds of votes, with no leader. Nodes' orders may differ, unless set as below.
  # timed:     by timestamp, after a fixed wait. One order while delays and clocks keep in bounds.
  # causal, fifo, reliable: no agreement on order. They can go on through a partition.
  # To swap a running cluster, change the word and run `tutti apply`; `tutti up` does so by itself.
  strategy: consensus

  # A strategy's options may stay here while another runs. These are the defaults.
  # apbcast:
  #   levels: 2 # the tree's depth; default: the addresses' length, or the least that fits
  #   representatives: 3 # how many nodes speak for each subgroup
  #   fanout: 3 # how many peers a node gossips to in a round
  #   gaps: repair # or skip: a reader is told of what has not arrived, and goes on
  # pabcast:
  #   faults: 1 # how many nodes may be down; needs 2 * faults + 1 acceptors; 0 gives a total order
  #   fanout: 3
  #   deterministic: false # true gives a total order
  # timed: { delay: 100ms, skew: 50ms } # a message waits for their sum
  # causal: # fifo and reliable have the same two
  #   uniform: true # false needs no majority, and may lose a message with one disk
  #   relay: lazy # or eager: nodes pass each message on without waiting for a suspicion

# How consensus and sequencer reach the nodes that have no role; changed as the ordering is.
# direct: the leader sends to each. For up to a few dozen.
# pbcast, lpbcast, rpbcast, araneola, gocast: gossip and overlays, for up to thousands.
# spidercast, rappel: the same, but a node with topics is sent only those.
# domains: each entry crosses into each `domain` once.
dissemination: direct

# These decide how fast the cluster recovers, never what it delivers.
timing:
  preset: lan # or wan, for round trips of 20ms and more: 500ms and 5s for the two below
  # heartbeat: 100ms # keep it above the round-trip time between nodes
  # electionTimeout: 1s # how long a silent leader is believed in; at least three heartbeats

limits:
  maxMessageSize: 1MiB # at most 16MiB

# Each node drops the oldest of its log once either bound is passed. Default: it keeps everything.
# retention:
#   maxBytes: 10GiB
#   maxAge: 7d

# Required once an endpoint is not loopback. `tutti keygen` makes the keys. With `security: none`
# instead, traffic is unauthenticated and unencrypted.
# security: { keysDir: keys }

# Five acceptors go on working with any two down (under pabcast, with `faults` down).
# All five must be running for the first start.
nodes:
  - id: a
    endpoint: tcp://127.0.0.1:7401
    # clientEndpoint: tcp://127.0.0.1:8401 # default: the endpoint's port + 1000
    # bind: 0.0.0.0 # where it listens, if not at its endpoints
    # http: 127.0.0.1:9401 # serves /metrics, /healthz and /readyz; default: off
    # roles: [acceptor, broadcaster] # default: both on the first five nodes, neither on the rest
    # address: 0.1 # its place in apbcast's tree, on all nodes or none; default: derived
    # topics: [orders] # this node's readers see only these; default: all
  - id: b
    endpoint: tcp://127.0.0.1:7402
  - id: c
    endpoint: tcp://127.0.0.1:7403
  - id: d
    endpoint: tcp://127.0.0.1:7404
  - id: e
    endpoint: tcp://127.0.0.1:7405
