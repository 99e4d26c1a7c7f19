/** A cluster file once it is checked, with every default filled in and every path absolute. */
export interface ClusterConfig {
  readonly name: string;
  /** Node `a` keeps its files in `<dataDir>/a`. */
  readonly dataDir: string;
  readonly durability: Durability;
  readonly ordering: OrderingConfig;
  readonly dissemination: { readonly strategy: DisseminationName };
  readonly timing: Timing;
  readonly limits: { readonly maxMessageBytes: number };
  /** Absent: the log is kept whole. */
  readonly retention?: Retention;
  /** Absent: traffic is neither authenticated nor encrypted. */
  readonly security?: { readonly keysDir: string };
  readonly nodes: readonly NodeConfig[];
}

/** The oldest of a node's log is dropped once either bound is passed. */
export interface Retention {
  readonly maxBytes?: number;
  readonly maxAgeMs?: number;
}

export type Durability = 'fsync' | 'memory';

export const STRATEGY_NAMES = [
  'consensus',
  'sequencer',
  'apbcast',
  'pabcast',
  'timed',
  'causal',
  'fifo',
  'reliable',
] as const;
export type StrategyName = (typeof STRATEGY_NAMES)[number];

/** Those that agree on a total order, with some options at least. */
export const TOTAL_STRATEGIES: readonly StrategyName[] = [
  'consensus',
  'sequencer',
  'apbcast',
  'pabcast',
];

export const DISSEMINATION_NAMES = [
  'direct',
  'pbcast',
  'lpbcast',
  'rpbcast',
  'araneola',
  'gocast',
  'spidercast',
  'rappel',
  'domains',
] as const;
export type DisseminationName = (typeof DISSEMINATION_NAMES)[number];

export interface OrderingConfig {
  readonly strategy: StrategyName;
  readonly apbcast: {
    /** Absent: the length of the nodes' addresses, or else derived from their number. */
    readonly levels?: number;
    readonly representatives: number;
    readonly fanout: number;
    readonly gaps: 'repair' | 'skip';
  };
  readonly pabcast: {
    /** Absent: 1, or 0 with fewer than three acceptors. */
    readonly faults?: number;
    readonly fanout: number;
    readonly deterministic: boolean;
  };
  readonly timed: Partial<Bounds>;
  readonly causal: RelayOptions;
  readonly fifo: RelayOptions;
  readonly reliable: RelayOptions;
}

/** What `timed` takes for granted. Its Δ is their sum. */
export interface Bounds {
  /** From a message's timestamp until a majority has synced it and every node knows so. */
  readonly delayMs: number;
  /** Between any two nodes' clocks. */
  readonly skewMs: number;
}

export function boundsOf({ ordering, timing }: Pick<ClusterConfig, 'ordering' | 'timing'>): Bounds {
  const { heartbeatMs } = timing;
  const { delayMs = heartbeatMs, skewMs = Math.floor(heartbeatMs / 2) } = ordering.timed;
  return { delayMs, skewMs };
}

export const RELAYINGS = ['lazy', 'eager'] as const;
export type Relaying = (typeof RELAYINGS)[number];

export interface RelayOptions {
  /** Whether a message waits for a majority. If not, it is lost with its broadcaster's disk. */
  readonly uniform: boolean;
  /** `eager` costs a copy from each relay to each node, and saves the wait for a suspicion. */
  readonly relay: Relaying;
}

/** Timing decides how fast a cluster recovers, never what it delivers. */
export interface Timing {
  /** The leader's pulse, and the unit of every retry. Keep it above the round-trip time. */
  readonly heartbeatMs: number;
  /**
   * How long a silent leader is believed in: at least three heartbeats. Shorter replaces a frozen
   * leader sooner, and a merely slow one more often.
   */
  readonly electionTimeoutMs: number;
}

export const TIMING_PRESETS = {
  lan: { heartbeatMs: 100, electionTimeoutMs: 1000 },
  wan: { heartbeatMs: 500, electionTimeoutMs: 5000 },
} as const satisfies Record<string, Timing>;
export type TimingPreset = keyof typeof TIMING_PRESETS;

export const DEFAULT_TIMING: Timing = TIMING_PRESETS.lan;

export const MIN_HEARTBEATS_TO_ELECTION = 3;

export const NODE_ROLES = ['acceptor', 'broadcaster'] as const;
export type NodeRole = (typeof NODE_ROLES)[number];

export interface NodeConfig {
  readonly id: string;
  /** `tcp://host:port`, `tcp://[v6]:port` or `ipc:///absolute/path`. */
  readonly endpoint: string;
  readonly clientEndpoint: string;
  /** Where it listens, if not at those. */
  readonly bind?: string;
  readonly clientBind?: string;
  /** `host:port`, for metrics and health. */
  readonly http?: string;
  readonly roles: readonly NodeRole[];
  /** The file gives no roles. A node that the cluster has already then keeps those that it has. */
  readonly hasDefaultRoles?: boolean;
  /** The node's place in apbcast's tree, one number a level. */
  readonly address?: readonly number[];
  readonly domain?: string;
  /** Deliver only these; absent: all. */
  readonly topics?: readonly string[];
}
