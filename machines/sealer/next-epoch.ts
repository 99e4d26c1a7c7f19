import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import { compareText } from '../../core/sorted.js';
import type { Epoch } from '../../transport/value.js';
import type { EpochInput } from '../context.js';
import { fullMembers, nodeOf } from '../directory.js';
import type { Census } from '../plan.js';
import { acceptorsAfter, readyAcceptors } from './feasibility.js';
import { reportInEpoch, type Wishes } from './renewal.js';

/**
 * The epoch to follow this one, but for where it begins. Whoever seals, and for whatever reason,
 * admits each wiped node that has reached this epoch and leaves out each broadcaster that is gone.
 */
export function nextEpoch(input: EpochInput, wishes: Wishes): Epoch {
  const { node, epoch } = input;
  const { record } = epoch;
  const roster = wishes.roster
    ? { since: epoch.number + 1, members: wishes.roster.members }
    : record.roster;
  const participants = participantsAfter(input, wishes);
  const staysAcceptor = acceptorsAfter(input, wishes).includes(node.self);
  const voters = new Map(record.layout.voters.map((voter) => [voter.node, voter.folder]));
  const census: Census = {
    config: roster ? { ...node.config, nodes: fullMembers(roster).map(nodeOf) } : node.config,
    participants,
    author: staysAcceptor
      ? node.self
      : (readyAcceptors(input, wishes)[0] ?? acceptorsAfter(input, wishes)[0] ?? ''),
    folderOf: (id) =>
      reportInEpoch(input, id)?.folder ?? voters.get(id) ?? node.peers.lastFolderOf(id),
    isFit: (id) => isFit(input, id) && !wishes.without.includes(id),
    rateOf: (id) => measuredRate(input, id),
  };
  const { strategy, options, dissemination } = wishes.ordering ?? record;
  const ordering = { strategy, options, dissemination };
  const layout = node.planner.layout(ordering, census);
  return { ...record, ...ordering, number: epoch.number + 1, participants, layout, roster };
}

function participantsAfter(input: EpochInput, { roster }: Wishes): Epoch['participants'] {
  const { node, epoch } = input;
  const folderOf = (id: string): string =>
    reportInEpoch(input, id)?.folder ?? epoch.folderOf(id) ?? node.peers.lastFolderOf(id) ?? '';
  if (!roster) {
    return epoch.record.participants.map(({ id, folder, broadcaster }) => {
      return { id, folder: folder && folderOf(id), broadcaster };
    });
  }
  return fullMembers(roster)
    .filter(({ roles }) => roles.length > 0)
    .sort((left, right) => compareText(left.id, right.id))
    .map(({ id, roles }) => {
      const folder = roles.includes('acceptor') ? folderOf(id) : null;
      return { id, folder, broadcaster: roles.includes('broadcaster') };
    });
}

/** When one epoch follows hard on another, a broadcaster may not have spoken from this one yet. */
function isFit(input: EpochInput, id: string): boolean {
  const hasStream = input.epoch.record.layout.streams.some(({ node }) => node === id);
  const report =
    reportInEpoch(input, id) ?? (hasStream ? input.node.peers.reportOf(id) : undefined);
  return report !== 'foreign' && report?.healthy === true && !report.declinesStream;
}

function measuredRate({ node: { replica }, epoch }: EpochInput, id: string): number | undefined {
  const { streams, timed } = epoch.record.layout;
  if (timed) return undefined;
  const paces = streams.map((_, at) => replica.paceOf(FIRST_BROADCAST_STREAM + at));
  const elapsedMs = Math.max(0, ...paces.map(({ time }) => time)) / 1000;
  const pace = paces[streams.findIndex(({ node }) => node === id)];
  return pace && elapsedMs > 0 ? pace.busyEntries / elapsedMs : undefined;
}
