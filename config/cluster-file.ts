import type {
  DisseminationName,
  Durability,
  NodeRole,
  Relaying,
  StrategyName,
  TimingPreset,
} from '../core/cluster.js';

/**
 * One of a few words. Editors offer them, yet any string fits, so an object needs no `as const`.
 * The word is checked when the object is loaded.
 */
type Word<Known extends string> = Known | (string & {});

/**
 * A cluster file as an object, with the same keys, defaults and checks. Relative paths start from
 * the working directory.
 *
 * @example
 * const config = {
 *   durability: 'memory',
 *   nodes: [{ id: 'a', endpoint: 'tcp://127.0.0.1:7401' }],
 * };
 * const node = await startNode({ config, id: 'a' });
 */
export interface ClusterFile {
  /** The same on every node and client of the cluster. Default: `tutti`. */
  name?: string;
  /** Node `a` keeps its files in `<dataDir>/a`. Default: `data`. */
  dataDir?: string;
  /** `memory` writes nothing to disk, so it does not survive a power cut. Default: `fsync`. */
  durability?: Word<Durability>;
  /** How the order is reached. A word is short for `{ strategy }`. Default: `consensus`. */
  ordering?: Word<StrategyName> | ClusterFileOrdering;
  /** How ordered messages spread. A word is short for `{ strategy }`. Default: `direct`. */
  dissemination?: Word<DisseminationName> | { strategy?: Word<DisseminationName> };
  /** How fast the cluster recovers, never what it delivers. A word is short for `{ preset }`. */
  timing?: Word<TimingPreset> | ClusterFileTiming;
  limits?: {
    /** The largest payload, at most `16MiB`. Default: `1MiB`. */
    maxMessageSize?: string;
  };
  /** Each node drops the oldest of its log once either bound is passed. Default: it keeps all. */
  retention?: {
    /** Such as `10GiB`; at least `1MiB`. */
    maxBytes?: string;
    /** Such as `7d`; at least `1s`. */
    maxAge?: string;
  };
  /**
   * The folder that `tutti keygen` fills; or `none`, which accepts that traffic is unauthenticated
   * and unencrypted. Required once an endpoint is not loopback.
   */
  security?: Word<'none'> | { keysDir: string };
  nodes: readonly ClusterFileNode[];
}

export interface ClusterFileTiming {
  /** The defaults of the two below: `100ms` and `1s`, or for `wan` `500ms` and `5s`. Default: `lan`. */
  preset?: Word<TimingPreset>;
  /** The leader's pulse. Keep it above the round-trip time. */
  heartbeat?: string;
  /** How long a silent leader is believed in: at least three heartbeats. */
  electionTimeout?: string;
}

/** A strategy's options may stay while another strategy runs. They are checked all the same. */
export interface ClusterFileOrdering {
  /** Default: `consensus`. */
  strategy?: Word<StrategyName>;
  apbcast?: {
    /** The depth of the tree. Default: the length of the addresses, or else the least that fits. */
    levels?: number;
    /** How many nodes speak for each subgroup. Default: 3. */
    representatives?: number;
    /** How many peers a node gossips to in a round. Default: 3. */
    fanout?: number;
    /** `skip` reports a gap and goes on. Default: `repair`. */
    gaps?: Word<'repair' | 'skip'>;
  };
  pabcast?: {
    /** How many nodes may fail. Default: 1, or 0 with fewer than three acceptors. */
    faults?: number;
    /** How many peers a node gossips to in a round. Default: 3. */
    fanout?: number;
    /** Makes the order total rather than probable. Default: `false`. */
    deterministic?: boolean;
  };
  /** Together these are at most half the election timeout. */
  timed?: {
    /** The longest that a message takes to reach every node, syncs included. Default: a heartbeat. */
    delay?: string;
    /** The most by which two nodes' clocks differ. Default: half a heartbeat. */
    skew?: string;
  };
  causal?: ClusterFileRelaying;
  fifo?: ClusterFileRelaying;
  reliable?: ClusterFileRelaying;
}

interface ClusterFileRelaying {
  /** `false` goes on without a majority, and may lose a message with one disk. Default: `true`. */
  uniform?: boolean;
  /** Whether nodes pass a message on once its broadcaster is suspected, or always. Default: `lazy`. */
  relay?: Word<Relaying>;
}

export interface ClusterFileNode {
  /** Up to 64 ASCII letters, digits, `_`, `-` and `.`. It names the node's data folder too. */
  id: string;
  /** Where peers reach the node: `tcp://host:port`, `tcp://[v6]:port` or `ipc://path`. */
  endpoint: string;
  /** Where clients reach it. Default: the endpoint's port + 1000, or its path + `-client`. */
  clientEndpoint?: string;
  /** Where it listens for peers, such as `0.0.0.0` or `0.0.0.0:7000`. Default: its endpoint. */
  bind?: string;
  /** The same for clients. Default: the address of `bind`, if both endpoints have one host. */
  clientBind?: string;
  /** Where it serves `/metrics`, `/healthz` and `/readyz`, such as `127.0.0.1:9401`. Default: off. */
  http?: string;
  /** Default: both on the first five nodes, neither on the rest. */
  roles?: readonly Word<NodeRole>[];
  /** The node's place in apbcast's tree, such as `0.0.1`. */
  address?: string;
  /** The node's locality, such as `eu`. */
  domain?: string;
  /** The node's readers see only these. Default: all. */
  topics?: readonly string[];
}
