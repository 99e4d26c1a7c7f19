// The parameters of "Reliable Multicast for Publish/Subscribe Systems", Table 7.1, and those that it
// leaves open. On a LAN the round, the buffer and the bias are the paper's.
import type { Timing } from '../../core/cluster.js';
import type { GroupInput } from '../contract.js';

export type Bias = 'uniform' | 'linear' | 'quadratic';

export interface Settings {
  readonly roundMs: number;
  /** How long a member keeps a parcel for its peers. */
  readonly bufferRounds: number;
  /** How many peers are asked for a parcel before a logger is. */
  readonly gossipTries: number;
  /** If all members lack a parcel, about so many ask the loggers in a round. */
  readonly loggerAskers: number;
  /** How long a logger waits for a parcel to become stable, since a member may never come back. */
  readonly archiveRounds: number;
  /** How the chance of being gossiped to falls with the round-trip time. */
  readonly bias: Bias;
  /** If not, each gossip lists the heartbeats: the naive scheme of §5.1. */
  readonly hashesHeartbeats: boolean;
}

export interface RpbcastInput extends GroupInput {
  readonly settings?: Partial<Settings>;
}

export function defaultSettings({ heartbeatMs }: Timing): Settings {
  return {
    roundMs: 2.5 * heartbeatMs,
    bufferRounds: 10,
    gossipTries: 4,
    loggerAskers: 100,
    archiveRounds: 240,
    bias: 'linear',
    hashesHeartbeats: true,
  };
}

export function settingsOf({ group, settings }: RpbcastInput): Settings {
  return { ...defaultSettings(group.timing), ...settings };
}
