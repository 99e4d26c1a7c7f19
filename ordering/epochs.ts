import { TuttiError } from '../core/errors.js';
import { quote } from '../core/text.js';
import { acceptor } from '../machines/acceptor/acceptor.js';
import type { NodeContext, Role } from '../machines/context.js';
import type { EpochView } from '../machines/epoch.js';
import { topicMembersOf } from '../machines/member/topics.js';
import { sealer } from '../machines/sealer/sealer.js';
import { teller } from '../machines/teller/teller.js';
import { resolve } from './strategies.js';

/** The ordering actor of one epoch on one node. Throws if the node cannot serve in that epoch. */
export function rolesOfEpoch(node: NodeContext, epoch: EpochView): Role[] {
  const { self, config, directory, replica } = node;
  const { durability } = epoch.record;
  const chosen = resolve(epoch.record);
  if (typeof chosen === 'string') {
    throw new TuttiError('INCOMPATIBLE', `${chosen}, which the cluster uses; upgrade Tutti.`);
  }
  if (durability !== config.durability) {
    const message =
      `the cluster was formed with durability ${quote(durability)}, but this node's file says ` +
      `"${config.durability}"; change the file back.`;
    throw new TuttiError('INCOMPATIBLE', message);
  }
  if (!directory.isFullMember(self)) return [];
  // A log of excerpts is no ground for a vote.
  if (replica.holding && !topicMembersOf(node).has(self)) return [];
  const { strategy, options } = chosen;
  const roles: Role[] = [];
  if (epoch.acceptors.includes(self)) roles.push({ machine: acceptor, writesReplica: true });
  if (epoch.votesHere) roles.push({ machine: sealer, input: { tailOf: strategy.tailOf } });
  if (epoch.votesHere && epoch.hasFastPath) roles.push({ machine: teller, writesReplica: true });
  return [...roles, ...strategy.roles(options, epoch, self)];
}
