// What `apply` is to do, from the cluster as it is and a file; or why it must not.
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import { MAX_ACCEPTORS } from '../../core/limits.js';
import { acceptorsIn, fullMembers } from '../../machines/directory.js';
import { majorityOf } from '../../machines/epoch.js';
import { describeOrdering, showOrdering } from '../../machines/plan.js';
import { presentOrdering } from '../../machines/reigns.js';
import { describeChanges, targetOf, withNewcomers } from '../../machines/usher/changes.js';
import { isUnilateral, plannerFor, toleranceOf } from '../../ordering/strategies.js';
import type { Ordering } from '../../transport/messages.js';
import { Standing, type Member } from '../../transport/value.js';
import { isPartial, type Findings } from '../survey.js';

/** Which parts of the file count. */
export interface Scope {
  readonly ordering: boolean;
  readonly nodes: boolean;
}

export interface NodeChange {
  readonly target: readonly Member[];
  /** Those that must have caught up first, and the roster under which they do. */
  readonly awaited: readonly string[];
  readonly staging: readonly Member[];
}

export interface Plan {
  /** For people. None if there is nothing to change. */
  readonly steps: readonly string[];
  readonly swap: { readonly from: string; readonly to: Ordering } | undefined;
  readonly nodes: NodeChange | undefined;
}

function refuse(reason: string): never {
  throw new TuttiError('INCOMPATIBLE', `${reason}. Nothing was applied.`);
}

export function planFor(findings: Findings, config: ClusterConfig, scope: Scope): Plan {
  const { roster, reigns, nodes: states, epoch, actors, strays, foreign } = findings;
  const aliens = config.nodes.map(({ id }) => id).filter((id) => foreign.includes(id));
  if (scope.nodes && aliens.length > 0) {
    refuse(
      `the file's nodes are of two clusters with one name, ${aliens.join(', ')} being of the other. Stop those of the wrong one, and move their data away. New acceptors form a cluster of their own if the file has no old one beside them`,
    );
  }
  const planner = plannerFor(config);
  const present = presentOrdering(reigns);
  const from = describeOrdering(present);
  const to = scope.ordering ? planner.wanted : present;
  const swap = from === describeOrdering(to) ? undefined : { from, to };

  const target = scope.nodes ? targetOf(roster, config, strays) : roster.members;
  const steps = describeChanges(roster, target);
  const listings = new Set(
    states.flatMap((state) => (state.epoch === epoch ? [state.listing] : [])),
  );
  if (scope.nodes && steps.length === 0 && listings.size > 1) {
    steps.push("record the file's nodes, as the running nodes' files differ");
  }
  const objection = planner.objection(to, {
    acceptors: acceptorsIn({ members: target }).length,
    actors,
    partial: swap ? states.filter(isPartial).length : 0,
  });
  if (objection) refuse(objection);
  const nodes = steps.length > 0 ? nodeChange(findings, target, to) : undefined;
  if (swap) steps.push(`swap from ${showOrdering(from)} to ${showOrdering(describeOrdering(to))}`);
  return { steps, swap, nodes };
}

function nodeChange(
  { roster, nodes, reigns }: Findings,
  target: readonly Member[],
  ordering: Ordering,
): NodeChange {
  const before = new Map(fullMembers(roster).map((member) => [member.id, member]));
  const members = fullMembers({ members: target });
  const [present, acceptors] = [acceptorsIn(roster), acceptorsIn({ members: target })];
  if (acceptors.length === 0 || !members.some(({ roles }) => roles.includes('broadcaster'))) {
    refuse(
      'the nodes that stay keep their roles, which leaves no acceptor or no broadcaster; write their roles in the file',
    );
  }
  if (acceptors.length > MAX_ACCEPTORS)
    refuse(`the cluster would have more than ${MAX_ACCEPTORS} acceptors`);
  if (!acceptors.some((id) => before.has(id))) {
    refuse(
      'every acceptor of the file is new, and together they would form a cluster of their own; add them first, and then remove the others',
    );
  }

  const tolerance = toleranceOf(ordering);
  const isAwaited = ({ id }: Member): boolean =>
    (acceptors.includes(id) && !present.includes(id)) ||
    (tolerance !== undefined && !before.has(id));
  const awaited = members.filter(isAwaited).map(({ id }) => id);
  const states = new Map(nodes.map((state) => [state.id, state]));
  const isAbsent = ({ id, endpoint }: Member): boolean => {
    const state = states.get(id);
    const isWiped = present.includes(id) && !state?.roles.includes('acceptor');
    return (
      before.has(id) &&
      (state?.position === null ||
        state?.healthy === false ||
        isWiped ||
        before.get(id)?.endpoint !== endpoint)
    );
  };
  const absent = members.filter(isAbsent).map(({ id }) => id);
  const left = acceptors.filter((id) => !absent.includes(id)).length;
  const cause = `${absent.join(', ')} ${absent.length > 1 ? 'are' : 'is'} down, without a working disk, or being moved`;
  if (left < majorityOf(acceptors.length)) {
    refuse(
      `the cluster would lose its quorum: it would need ${majorityOf(acceptors.length)} of the acceptors ${acceptors.join(', ')}, and ${cause}`,
    );
  }
  if (absent.length > (tolerance ?? Infinity)) {
    refuse(
      `the cluster would lose its quorum: ${ordering.strategy} goes on without ${tolerance ?? 0} of its nodes, and ${cause}`,
    );
  }
  // Under `uniform: false` not even the first step could be taken without one that is down.
  const goesFirst = ({ id, standing }: Member): boolean =>
    standing === Standing.REMOVED &&
    states.get(id)?.position === null &&
    isUnilateral(presentOrdering(reigns));
  const staging = withNewcomers(roster, target).map(
    (member) => target.find((each) => each.id === member.id && goesFirst(each)) ?? member,
  );
  return { target, awaited, staging };
}
