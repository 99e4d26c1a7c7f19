// "Bimodal Multicast", §4.2 and Appendix B: the steps of an exchange, from gossip to retransmission.
//
// Optimisation 1 wants a solicitation within the round of its gossip, and so needs rounds longer
// than any round trip. Ours are fixed, so a distant peer is given the rounds that its distance takes.
// Each late solicitation has the distance measured again: a few are refused before a longer one counts.
import type { EventOf } from '../../machines/events.js';
import { digestOf, idsIn } from '../common/ids.js';
import { sendParcels } from '../common/pulls.js';
import type { PbcastContext } from './context.js';
import type { Kept } from './history.js';

type Solicitation = EventOf<'pbcast.solicit'>;

export function gossip({ group, settings, circle, history }: PbcastContext): void {
  const held = history.digest();
  if (held.length === 0) return;
  const targets = circle.targets(settings.targets);
  group.send(targets, { type: 'pbcast.gossip', round: history.round, held });
}

export function solicit(
  { group, circle, history }: PbcastContext,
  { from, round, held }: EventOf<'pbcast.gossip'>,
): void {
  // By this peer's distance, so that a slow peer asked earlier does not hold up a quick one.
  const missing = history.missingFrom(held, circle.patienceMs(from));
  if (missing.length === 0) return;
  history.noteSolicited(missing);
  group.send(from, { type: 'pbcast.solicit', round, wanted: digestOf(missing) });
}

/** A round yet to come is one of this node's earlier life. */
export function isLate(context: PbcastContext, { from, round }: Solicitation): boolean {
  const roundsAgo = context.history.round - round;
  return roundsAgo < 0 || roundsAgo > extraRounds(context, from);
}

export function retransmit(context: PbcastContext, { from, wanted }: Solicitation): void {
  const { group, settings, retransmissions, multicaster } = context;
  const transitRounds = 1 + extraRounds(context, from);
  for (const kept of retransmissions.grant(from, idsIn(wanted), transitRounds)) {
    sendParcels(group, from, [kept.parcel]);
    if (!settings.remulticasts || !seemsWidelyLost(kept)) continue;
    kept.isRemulticast = true;
    retransmissions.charge(kept, multicaster.remulticast(kept.parcel, false));
  }
}

/** One peer that asks twice says nothing of the others. */
function seemsWidelyLost({ resentIn, isRemulticast }: Kept): boolean {
  return !isRemulticast && (resentIn?.size ?? 0) >= 2;
}

function extraRounds({ group, circle }: PbcastContext, peer: string): number {
  return Math.floor(circle.patienceMs(peer) / group.timing.heartbeatMs);
}
