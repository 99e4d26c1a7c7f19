import type { NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';

/** Whoever releases entries sends them to each node that lacks them. Members repair any loss. */
export function spreadDirectly(node: NodeContext, released: EventOf<'released'>): void {
  const ids = node.config.nodes.map(({ id }) => id);
  const targets = ids.filter((id) => id !== node.self && !released.holders.includes(id));
  // One message each, since frames are cut between messages.
  for (const decision of released.decisions) {
    node.send(targets, { type: 'entries', decisions: [decision], fetched: false });
  }
}
