// Which peers a member can repair its log from.
import { covers } from '../../core/vector.js';
import { ceilingOf } from '../brake/halt.js';
import type { NodeContext } from '../context.js';

export function peersAhead({ peers, replica }: NodeContext): string[] {
  const ceiling = ceilingOf(replica);
  // A halted member would ask for the same page again and again.
  if (ceiling && covers(replica.taken, ceiling))
    return peers.inEpochAfter(replica.standing.epochNumber);
  return peers.aheadOf(replica.standing);
}

/** A peer that still has the entries is better than one whose snapshot would replace our log. */
export function bestSources(node: NodeContext): string[] {
  const ahead = peersAhead(node);
  const whole = ahead.filter((peer) => {
    const report = node.peers.reportOf(peer);
    return typeof report !== 'object' || report.dropped <= node.replica.log.length;
  });
  return whole.length > 0 ? whole : ahead;
}
