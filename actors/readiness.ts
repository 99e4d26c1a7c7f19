import { hasHealthyDisk, isLagging, isServing, type NodeContext } from '../machines/context.js';
import { toleranceOf } from '../ordering/strategies.js';
import type { Vitals } from './monitor.js';

/** Why a node should be sent no clients, and a rolling restart should not go on past it. */
export function unreadiness({ node, phase }: Vitals): string | undefined {
  if (phase !== 'running') return 'it is stopping';
  if (!node) return 'it is loading its data';
  if (!node.run.isVouchedFor) return 'it is asking its peers whether its data is current';
  const { epoch } = node.replica;
  if (!epoch) return 'it has not joined a cluster yet';
  if (!hasHealthyDisk(node)) return 'its disk does not keep up';
  if (isLagging(node)) return 'it is catching up';
  if (epoch.isUnilateral) return isServing(node) ? undefined : 'it reaches no broadcaster';
  if (epoch.acceptors.includes(node.self) && !epoch.votesHere) return 'it has no vote yet';
  return isServing(node) && hearsEnough(node) ? undefined : 'it reaches too few nodes to order';
}

/** Without a leader, a broadcaster takes batches whether or not they can be stored. */
function hearsEnough({ self, replica: { epoch }, peers }: NodeContext): boolean {
  if (!epoch?.participants.includes(self)) return true;
  const heard = epoch.participants.filter((id) => {
    const report = peers.reportOf(id);
    return id === self || (typeof report === 'object' && report.healthy);
  });
  const voting = heard.filter((id) => id === self || peers.lastFolderOf(id) === epoch.folderOf(id));
  const missing = epoch.participants.length - heard.length;
  return epoch.isQuorum(new Set(voting)) && missing <= (toleranceOf(epoch.record) ?? missing);
}
