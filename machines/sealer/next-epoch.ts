import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import type { Epoch } from '../../transport/value.js';
import type { EpochInput } from '../context.js';
import type { Census } from '../plan.js';
import { reportInEpoch, type Wishes } from './renewal.js';

/**
 * The epoch to follow this one, but for where it begins. Whoever seals, and for whatever reason,
 * admits each wiped node that has reached this epoch and leaves out each broadcaster that is gone.
 */
export function nextEpoch(input: EpochInput, wishes: Wishes): Epoch {
  const { node, epoch } = input;
  const { record } = epoch;
  const participants = record.participants.map(({ id, folder, broadcaster }) => {
    return { id, folder: folder && (reportInEpoch(input, id)?.folder ?? folder), broadcaster };
  });
  const voters = new Map(record.layout.voters.map((voter) => [voter.node, voter.folder]));
  const census: Census = {
    config: node.config,
    participants,
    author: node.self,
    folderOf: (id) =>
      reportInEpoch(input, id)?.folder ?? voters.get(id) ?? node.peers.lastFolderOf(id),
    isFit: (id) => isFit(input, id) && !wishes.without.includes(id),
    rateOf: (id) => measuredRate(input, id),
  };
  const { strategy, options } = wishes.ordering ?? record;
  const layout = node.planner.layout({ strategy, options }, census);
  return { ...record, number: epoch.number + 1, participants, strategy, options, layout };
}

/** When one epoch follows hard on another, a broadcaster may not have spoken from this one yet. */
function isFit(input: EpochInput, id: string): boolean {
  const hasStream = input.epoch.record.layout.streams.some(({ node }) => node === id);
  const report =
    reportInEpoch(input, id) ?? (hasStream ? input.node.peers.reportOf(id) : undefined);
  return report !== 'foreign' && report?.healthy === true && !report.declinesStream;
}

function measuredRate({ node: { replica }, epoch }: EpochInput, id: string): number | undefined {
  const { streams } = epoch.record.layout;
  const paces = streams.map((_, at) => replica.paceOf(FIRST_BROADCAST_STREAM + at));
  const elapsedMs = Math.max(0, ...paces.map(({ time }) => time)) / 1000;
  const pace = paces[streams.findIndex(({ node }) => node === id)];
  return pace && elapsedMs > 0 ? pace.busyEntries / elapsedMs : undefined;
}
