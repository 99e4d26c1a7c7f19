// "Bimodal Multicast", §4.2, optimisations 2 to 4: which solicited parcels are sent, and in what order.
import type { ParcelId } from '../common/ids.js';
import type { History, Kept } from './history.js';

export class Retransmissions {
  private spentBytes = 0;

  constructor(
    private readonly history: History,
    private readonly roundBytes: number,
  ) {}

  get isLimitReached(): boolean {
    return this.spentBytes >= this.roundBytes;
  }

  /** What went over the limit is owed, so that a parcel larger than the limit can be sent at all. */
  beginRound(): void {
    this.spentBytes = Math.max(0, this.spentBytes - this.roundBytes);
  }

  /** For when the rounds stop, and would pay nothing off. */
  forgive(): void {
    this.spentBytes = 0;
  }

  charge({ parcel }: Kept, copies: number): void {
    this.spentBytes += copies * parcel.value.length;
  }

  /**
   * Those that the peer was never sent come first, newest first; then those sent longest ago. What
   * may still be in transit is left out. Each is charged as it is taken, until the limit is reached.
   */
  *grant(peer: string, wanted: readonly ParcelId[], transitRounds: number): Generator<Kept> {
    const { history } = this;
    const lastSent = (kept: Kept): number => kept.resentIn?.get(peer) ?? Number.MIN_SAFE_INTEGER;
    const due = wanted
      .flatMap((id) => history.get(id) ?? [])
      .filter((kept) => lastSent(kept) < history.round - transitRounds)
      .sort((one, other) => lastSent(one) - lastSent(other) || newestFirst(one, other));
    for (const kept of due) {
      if (this.isLimitReached) return;
      this.charge(kept, 1);
      (kept.resentIn ??= new Map()).set(peer, history.round);
      yield kept;
    }
  }
}

function newestFirst(one: Kept, other: Kept): number {
  return other.parcel.index - one.parcel.index;
}
