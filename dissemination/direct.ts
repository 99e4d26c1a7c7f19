import type { NodeContext } from '../machines/context.js';
import { overlayOf } from '../machines/overlay.js';
import type { EventOf } from '../machines/events.js';
import { topicMembersOf } from '../machines/member/topics.js';
import type { Parcel } from '../transport/messages.js';
import { rollOf } from './audience.js';

/**
 * Whoever releases entries sends them to each node that lacks them, or under an overlay to those
 * that it talks to anyway. Members repair any loss.
 */
export function spreadDirectly(node: NodeContext, released: EventOf<'released'>): void {
  const { self, config, directory, replica, membership } = node;
  const participants = replica.epoch?.participants ?? [];
  const holds = (id: string): boolean => released.holders.includes(id);
  const lacksNobody = config.nodes.every(({ id }) => holds(id)) && participants.every(holds);
  if (lacksNobody && directory.joining.length === 0) return;
  const members = node.carrier
    ? []
    : (overlayOf(node)?.neighbours() ?? config.nodes.map(({ id }) => id));
  const partial = topicMembersOf(node);
  const likelyUp = members.filter((id) => !partial.has(id) && !membership?.isSuspected(id));
  const targets = [...new Set([...participants, ...likelyUp, ...directory.joining])].filter(
    (id) => id !== self && !holds(id),
  );
  // One message each, since frames are cut between messages.
  for (const decision of released.decisions) {
    node.send(targets, { type: 'entries', decisions: [decision], asked: 0, epochNumber: null });
  }
}

/** The same for one topic's part of an entry. */
export function handOver(node: NodeContext, parcel: Parcel): void {
  const subscribers = rollOf(node, true).subscribersOf(parcel.feed);
  const likelyUp = subscribers.filter((id) => !node.membership?.isSuspected(id));
  node.send(likelyUp, { type: 'parcel', parcel });
}
