// A node that an epoch leaves out does not seal it itself: it may reach too few acceptors to finish,
// and would then only keep the others from working.
import type { Epoch } from '../../transport/value.js';
import type { EpochInput } from '../context.js';
import type { Progress } from '../member/peers.js';
import { progressOf } from '../member/progress.js';

/** What a peer has lately said of itself from within this epoch. */
export function reportInEpoch({ node, epoch }: EpochInput, peer: string): Progress | undefined {
  const report = node.peers.reportOf(peer);
  return report !== 'foreign' && report?.epochNumber === epoch.number ? report : undefined;
}

/** The folder that a node is known to run on now. */
export function currentFolder(input: EpochInput, id: string): string | undefined {
  const { self, replica } = input.node;
  return id === self ? replica.folderId : reportInEpoch(input, id)?.folder;
}

/** The acceptors that are known to be up and voting. */
export function votersHeard(input: EpochInput): string[] {
  const { epoch } = input;
  return epoch.acceptors.filter((id) => currentFolder(input, id) === epoch.folderOf(id));
}

export function askForAdmission(input: EpochInput): void {
  const { node, epoch } = input;
  // The acceptor learns of our folder from this, so it must not depend on the last one it heard.
  const voter = node.peers.pick(votersHeard(input)) ?? [];
  node.send(voter, progressOf(node, false));
  node.send(voter, { type: 'admit', epoch: epoch.number });
}

/** Whoever seals, and for whatever reason, admits each wiped acceptor that has reached this epoch. */
export function nextParticipants(input: EpochInput): Epoch['participants'] {
  return input.epoch.record.participants.map(({ id, folder, broadcaster }) => {
    return { id, folder: folder && (currentFolder(input, id) ?? folder), broadcaster };
  });
}
