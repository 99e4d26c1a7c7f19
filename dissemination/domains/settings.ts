// The choices of "Ruminations on Domain-Based Reliable Broadcast" (Table 1), and our unit of time.
import type { Timing } from '../../core/cluster.js';

/** The one member that an oracle trusts, or the first `faults + 1` of the domain. */
export type Selection = 'oracle' | 'fixed';

export interface DomainsSettings {
  readonly senders: Selection;
  readonly destinations: Selection;
  /** How many of a domain's members may crash. Only a fixed selection needs to know. */
  readonly faults: (domain: string) => number;
  /**
   * When a domain passes on what another has published. `atOnce` is Algorithm 3 as printed, and
   * costs a message for each ordered pair of domains. `onDemand` names the parcel, to be pulled.
   */
  readonly relay: 'onDemand' | 'atOnce';
}

export const DEFAULT_SETTINGS: DomainsSettings = {
  senders: 'oracle',
  destinations: 'oracle',
  faults: () => 1,
  relay: 'onDemand',
};

/** A peer that has answered nothing for so many rounds is trusted no more. */
export const SILENT_ROUNDS = 3;

/** Time to miss a parent or a leader, to find the next, and to pull from it. */
export const RECOVERY_ROUNDS = SILENT_ROUNDS + 3;

/** Longer than a round trip between domains, even with the heartbeat of a LAN. */
export function roundMs({ heartbeatMs }: Timing): number {
  return 5 * heartbeatMs;
}
