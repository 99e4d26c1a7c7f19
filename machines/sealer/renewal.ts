// A node that wants another epoch does not seal this one itself: it may reach too few acceptors to
// finish, and would then only keep the others from working. It asks one that hears a majority.
import { pick } from '../../core/choice.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import type { Progress } from '../member/peers.js';
import { progressOf } from '../member/progress.js';

export type Wishes = Pick<EventOf<'renew'>, 'ordering' | 'roster' | 'without'>;

export const NO_WISHES: Wishes = { ordering: null, roster: null, without: [] };

/** What a node, this one included, has lately said of itself from within this epoch. */
export function reportInEpoch({ node, epoch }: EpochInput, id: string): Progress | undefined {
  const report = id === node.self ? progressOf(node, false) : node.peers.reportOf(id);
  return report !== 'foreign' && report?.epochNumber === epoch.number ? report : undefined;
}

/** The acceptors that are known to be up and voting. */
export function votersHeard(input: EpochInput): string[] {
  const { epoch } = input;
  return epoch.acceptors.filter((id) => reportInEpoch(input, id)?.folder === epoch.folderOf(id));
}

export function hearsMajority(input: EpochInput): boolean {
  return votersHeard(input).length >= input.epoch.majority;
}

/** Tells the acceptors which folder this node runs on, and has them say how they are. */
export function pollAcceptors({ node, epoch }: EpochInput): void {
  node.send(
    epoch.acceptors.filter((id) => id !== node.self),
    progressOf(node, true),
  );
}

export function askForRenewal(input: EpochInput, wishes: Partial<Wishes> = {}): void {
  const { node, epoch } = input;
  pollAcceptors(input);
  const voter = pick(node.random, votersHeard(input));
  node.send(voter ?? [], { type: 'renew', epoch: epoch.number, ...NO_WISHES, ...wishes });
}
