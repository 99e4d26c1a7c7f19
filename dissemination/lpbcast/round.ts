// "Lightweight Probabilistic Broadcast", Figure 1(b): one round's gossip.
//
// The paper sends one message. Ours may be too large for a frame, so parcels can go ahead of it.
import { MiB } from '../../core/limits.js';
import type { Group } from '../contract.js';
import type { News } from './news.js';
import type { Notification } from './outbox.js';
import type { Tidings } from './view.js';

/** A message stops growing here. */
const MESSAGE_BYTES = MiB;

export function sendRound(
  group: Group,
  targets: readonly string[],
  news: News,
  tidings: Tidings,
): void {
  const { parcels: all, digest } = news.nextRound();
  let parcels: Notification[] = [];
  let bytes = 0;
  for (const notification of all) {
    if (bytes >= MESSAGE_BYTES) {
      group.send(targets, { type: 'lpbcast.overflow', parcels });
      [parcels, bytes] = [[], 0];
    }
    parcels.push(notification);
    bytes += notification.parcel.value.length + notification.parcel.bearing.length;
  }
  group.send(targets, { type: 'lpbcast.gossip', parcels, digest, ...tidings });
}
