import { Standing } from '../../transport/value.js';
import type { EpochInput } from '../context.js';
import { acceptorsIn } from '../directory.js';
import { majorityOf } from '../epoch.js';
import { reportInEpoch, votersHeard, type Wishes } from './renewal.js';

/** The acceptors of the epoch that is wished for. */
export function acceptorsAfter({ epoch }: EpochInput, { roster }: Wishes): readonly string[] {
  return roster ? acceptorsIn(roster) : epoch.acceptors;
}

/** Those of them that could vote at once: they are up, and a new one has caught up. */
export function readyAcceptors(input: EpochInput, wishes: Wishes): string[] {
  const voters = votersHeard(input);
  return acceptorsAfter(input, wishes).filter((id) => {
    if (input.epoch.acceptors.includes(id) && !voters.includes(id)) return false;
    const report = reportInEpoch(input, id);
    return report?.healthy === true && !report.lagging;
  });
}

/** Whether the epoch that is wished for could order anything. The last word on a change is here. */
export function isFeasible(input: EpochInput, wishes: Wishes): boolean {
  const { node, epoch } = input;
  const { ordering, roster } = wishes;
  if (!ordering && !roster) return true;
  const acceptors = acceptorsAfter(input, wishes);
  const cluster = { acceptors: acceptors.length, actors: node.replica.registry.size };
  if (node.planner.objection(ordering ?? epoch.record, cluster) !== undefined) return false;
  if (!roster) return true;
  const ready = readyAcceptors(input, wishes);
  return (
    ready.length >= majorityOf(acceptors.length) &&
    acceptors.every((id) => epoch.acceptors.includes(id) || ready.includes(id)) &&
    roster.members.some(
      ({ standing, roles }) => standing === Standing.FULL && roles.includes('broadcaster'),
    )
  );
}
