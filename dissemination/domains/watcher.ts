// Algorithm 1 of "Ruminations on Domain-Based Reliable Broadcast": sending to a domain, and again
// whenever its destinations change. The paper's watcher never ends, and its links lose nothing. Ours
// also repeats to a destination that stays silent, and ends at an acknowledgement or after a few tries.
import { MiB } from '../../core/limits.js';
import type { Parcel } from '../../transport/messages.js';
import { keyOf, MAX_DIGEST_IDS, type ParcelId, type ParcelKey } from '../common/ids.js';
import type { Group } from '../contract.js';
import type { Destinations } from './destinations.js';
import type { Stock } from './stock.js';

export const MAX_TRIES = 4;
/** One burst of repeats stops growing here, so that a slow link is not buried. */
const BURST_BYTES = 4 * MiB;

interface Watch {
  readonly id: ParcelId;
  readonly acknowledgedBy: Set<string>;
  tries: number;
  roundsToWait: number;
}

/** The parcels that one other domain has yet to acknowledge. */
export class Watcher {
  private readonly watches = new Map<ParcelKey, Watch>();

  constructor(
    private readonly group: Group,
    private readonly stock: Stock,
    readonly destinations: Destinations,
  ) {}

  send(parcel: Parcel): void {
    this.transmit(this.watch(parcel), parcel);
  }

  /** For many at once, which go in bursts. */
  sendBacklog(parcels: readonly Parcel[]): void {
    for (const parcel of parcels) this.watch(parcel);
    this.sendOverdue();
  }

  acknowledge(id: ParcelId, by: string): void {
    const watch = this.watches.get(keyOf(id));
    watch?.acknowledgedBy.add(by);
    if (watch && this.awaited(watch).length === 0) this.watches.delete(keyOf(id));
  }

  /** For new destinations. */
  startOver(): void {
    for (const watch of this.watches.values()) {
      watch.tries = 0;
      watch.roundsToWait = 0;
    }
    this.sendOverdue();
  }

  passRound(): void {
    for (const watch of this.watches.values()) watch.roundsToWait--;
    this.sendOverdue();
  }

  private watch({ feed, index }: ParcelId): Watch {
    const id = { feed, index };
    const watch = { id, acknowledgedBy: new Set<string>(), tries: 0, roundsToWait: 0 };
    this.watches.set(keyOf(id), watch);
    const [oldest] = this.watches.size > MAX_DIGEST_IDS ? this.watches.keys() : [];
    if (oldest !== undefined) this.watches.delete(oldest);
    return watch;
  }

  private sendOverdue(): void {
    let bytes = 0;
    for (const [key, watch] of this.watches) {
      const parcel = this.stock.find(watch.id);
      if (!parcel || watch.tries >= MAX_TRIES) this.watches.delete(key);
      else if (watch.roundsToWait <= 0 && bytes < BURST_BYTES) {
        this.transmit(watch, parcel);
        bytes += parcel.value.length;
      }
    }
  }

  private transmit(watch: Watch, parcel: Parcel): void {
    const awaited = this.awaited(watch);
    if (awaited.length === 0) return;
    this.group.send(awaited, { type: 'domains.forward', parcel });
    this.destinations.expectAnswer();
    watch.tries++;
    // The present round may be nearly over.
    watch.roundsToWait = 1 + watch.tries;
  }

  private awaited({ acknowledgedBy }: Watch): string[] {
    return this.destinations.selected().filter((id) => !acknowledgedBy.has(id));
  }
}
