// What the command and a run's driver tell each other, over their IPC channel.
import type { StrategyName } from '../../core/cluster.js';

/** Those of one list come one after another, and overlap with those of the other. */
export const NODE_FAULTS = [
  'kill',
  'kill-leader',
  'kill-all',
  'pause',
  'pause-leader',
  'wipe',
  'damage',
] as const;
export const NETWORK_FAULTS = [
  'partition',
  'one-way',
  'one-link',
  'isolate-leader',
  'loss',
] as const;

export type NodeFault = (typeof NODE_FAULTS)[number];
export type NetworkFault = (typeof NETWORK_FAULTS)[number];
export type Fault = NodeFault | NetworkFault;

export interface Settings {
  readonly strategy: StrategyName;
  readonly seconds: number;
  readonly nodes: number;
  readonly seed: number;
  readonly faults: readonly Fault[];
}

export interface Host {
  readonly id: string;
  readonly namespace: string;
  readonly address: string;
}

export interface Hosts {
  /** Has the bridge, the clients and the readers. */
  readonly driver: Host;
  readonly nodes: readonly Host[];
}

export interface Plan extends Settings {
  readonly hosts: Hosts;
  readonly dataDir: string;
  readonly logDir: string;
}

export interface Figures {
  readonly faults: Partial<Record<Fault, number>>;
  readonly droppedPackets: number;
  readonly acknowledged: number;
  readonly unknown: number;
  readonly rejected: number;
  /** The longest time in which no client got an acknowledgement. */
  readonly longestPauseMs: number;
}

export interface Verdict {
  /** Absent if the driver did not get as far as to report. */
  readonly figures?: Figures;
  readonly problems: readonly string[];
}
