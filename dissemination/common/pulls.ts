import { MiB } from '../../core/limits.js';
import type { EventOf } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import type { Group } from '../contract.js';
import { digestOf, idsIn, keyOf, MAX_DIGEST_IDS, type ParcelId, type ParcelKey } from './ids.js';

/** One answer to a pull stops growing here. */
const ANSWER_BYTES = 4 * MiB;
const KNOWN_HOLDERS = 16;

/** A parcel that this node has heard of and lacks. */
export interface Want {
  readonly id: ParcelId;
  /** Those who said that they have it, in that order. */
  readonly holders: string[];
  readonly heardAt: number;
  askedAt: number;
  tries: number;
}

/** What a node lacks, and whom it may ask. */
export class Wants {
  private readonly wants = new Map<ParcelKey, Want>();

  constructor(private readonly group: Group) {}

  get size(): number {
    return this.wants.size;
  }

  note(id: ParcelId, holder: string): void {
    const want = this.wants.get(keyOf(id));
    if (want) {
      const { holders } = want;
      if (holders.length < KNOWN_HOLDERS && !holders.includes(holder)) holders.push(holder);
    } else if (this.wants.size < MAX_DIGEST_IDS) {
      const heardAt = this.group.clock.now();
      this.wants.set(keyOf(id), { id, holders: [holder], heardAt, askedAt: -Infinity, tries: 0 });
    }
  }

  /** For one that has come, or is given up. */
  settle(id: ParcelId): void {
    this.wants.delete(keyOf(id));
  }

  /** Asks for each of the peer that `choose` names, if it names one. One pull goes to each peer. */
  pull(choose: (want: Want) => string | undefined): void {
    const asked = new Map<string, ParcelId[]>();
    for (const want of this.wants.values()) {
      const peer = choose(want);
      if (peer === undefined) continue;
      want.tries++;
      want.askedAt = this.group.clock.now();
      const ids = asked.get(peer) ?? [];
      asked.set(peer, ids);
      ids.push(want.id);
    }
    for (const [peer, ids] of asked)
      this.group.send(peer, { type: 'spread.pull', wanted: digestOf(ids) });
  }
}

/** Each try goes to another holder. */
export function nextHolder({ holders, tries }: Want): string | undefined {
  return holders[tries % holders.length];
}

/** One message each, since frames are cut between messages. */
export function sendParcels(
  group: Group,
  to: string | readonly string[],
  parcels: Iterable<Parcel>,
): void {
  for (const parcel of parcels) group.send(to, { type: 'spread.parcels', parcels: [parcel] });
}

export function answerPull(
  group: Group,
  { from, wanted }: EventOf<'spread.pull'>,
  find: (id: ParcelId) => Parcel | undefined,
): void {
  let bytes = 0;
  for (const id of idsIn(wanted)) {
    const parcel = find(id);
    if (!parcel) continue;
    sendParcels(group, from, [parcel]);
    if ((bytes += parcel.value.length) >= ANSWER_BYTES) return;
  }
}
