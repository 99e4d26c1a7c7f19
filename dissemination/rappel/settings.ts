// Rappel's parameters (§6.1.5). Its periods suit news feeds, so here they follow the heartbeat: on a
// LAN a child pings its parent 30 times as often as in the paper, and rejoins 60 times as often.
import type { Timing } from '../../core/cluster.js';

export interface Settings {
  /** α. A node takes twice as many fans. */
  readonly friends: number;
  /** β: the most children that a node has in one tree. */
  readonly fanout: number;
  readonly pingMs: number;
  readonly auditMs: number;
  /** On average. */
  readonly rejoinMs: number;
  /** A node that has a parent evicts another only to shorten its own route by more than this. */
  readonly evictionGainMs: number;
  /** A route that is this many times the distance to the root is a detour. */
  readonly detourStretch: number;
  /** How long any request waits for its answer. */
  readonly answerMs: number;
  /** A parent or a child that is silent for so long is lost. */
  readonly silenceMs: number;
  /** A node that finds no parent in this time lets its children look for themselves. */
  readonly strandedMs: number;
  /** How long a parcel can be pulled. */
  readonly holdMs: number;
}

export function defaultSettings({ heartbeatMs }: Timing): Settings {
  const pingMs = 10 * heartbeatMs;
  return {
    friends: 6,
    fanout: 5,
    pingMs,
    auditMs: 6 * pingMs,
    rejoinMs: 10 * pingMs,
    evictionGainMs: heartbeatMs / 10,
    detourStretch: 1.5,
    answerMs: 6 * heartbeatMs,
    silenceMs: 2.5 * pingMs,
    strandedMs: 8 * pingMs,
    holdMs: 15 * pingMs,
  };
}
