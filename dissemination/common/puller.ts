// Whom the whisperer asks for a parcel, and when it asks another (Araneola, Figure 4).
//
// The paper asks the next holder in every round, and its rounds take seconds. Ours are shorter than a
// far peer's answer or a large parcel's transfer, so the wait allows for both.
import { KiB, MiB } from '../../core/limits.js';
import type { Group } from '../contract.js';
import { keyOf, type ParcelId, type ParcelKey } from './ids.js';
import { nextHolder, Wants, type Want } from './pulls.js';
import { RoundTrips } from './round-trips.js';

const MAX_TRIES = 8;
/** In heartbeats: what each try adds to the wait for an answer. */
const BACKOFF = 1.5;
/** A slow link's pace, and the most bytes that a wait allows for. */
const BYTES_PER_MS = 4 * KiB;
const AWAITED_BYTES = 16 * MiB;

/** Long enough that so many bytes are not sent again while they are on their way. */
export function transitMs(bytes: number): number {
  return Math.min(bytes, AWAITED_BYTES) / BYTES_PER_MS;
}

export class Puller {
  private readonly wants: Wants;
  private readonly roundTrips: RoundTrips;
  /** Of the answer that each was first to come in. */
  private readonly transitsMs = new WeakMap<Want, number>();
  /** For each holder, the one pull that is being timed. */
  private readonly timed = new Map<string, { readonly key: ParcelKey; readonly sentAt: number }>();
  /** The latest that was measured, which stands in for a holder that has not been timed. */
  private usualMs = 0;

  constructor(private readonly group: Group) {
    this.wants = new Wants(group);
    this.roundTrips = new RoundTrips(group);
  }

  get isWaiting(): boolean {
    return this.wants.size > 0;
  }

  /** Notes who has these, and asks it at once for those that nobody has been asked for. */
  want(ids: readonly ParcelId[], holder: string, meanBytes: number): void {
    const before = this.wants.size;
    for (const id of ids) this.wants.note(id, holder);
    const added = this.wants.size - before;
    if (added === 0) return;
    this.wants.pull((want) => {
      if (want.tries > 0) return undefined;
      this.transitsMs.set(want, transitMs(added * meanBytes));
      if (!this.timed.has(holder))
        this.timed.set(holder, { key: keyOf(want.id), sentAt: this.group.clock.now() });
      return holder;
    });
  }

  /** For the rest of an answer that was cut short. The holder did its part, so no try is spent. */
  askAgain(ids: readonly ParcelId[], holder: string): void {
    const keys = new Set(ids.map(keyOf));
    this.wants.pull((want) => {
      if (!keys.has(keyOf(want.id))) return undefined;
      want.tries = 0;
      return holder;
    });
  }

  settle(id: ParcelId, from: string): void {
    this.wants.settle(id);
    const timed = this.timed.get(from);
    if (timed?.key !== keyOf(id)) return;
    this.roundTrips.note({ from, sentAt: timed.sentAt });
    this.usualMs = this.roundTrips.to(from) ?? this.usualMs;
    this.timed.delete(from);
  }

  askNextHolders(isStillLacking: (id: ParcelId) => boolean): void {
    const neighbours = new Set(this.group.neighbours());
    this.wants.pull((want) => {
      if (!this.isOverdue(want)) return undefined;
      if (!isStillLacking(want.id) || want.tries >= MAX_TRIES) {
        this.wants.settle(want.id);
        return undefined;
      }
      const linked = want.holders.filter((holder) => neighbours.has(holder));
      return nextHolder(linked.length > 0 ? { ...want, holders: linked } : want);
    });
  }

  forgetUnanswered(): void {
    const oldest = this.group.clock.now() - this.group.timing.electionTimeoutMs;
    for (const [holder, { sentAt }] of this.timed) if (sentAt < oldest) this.timed.delete(holder);
  }

  private isOverdue(want: Want): boolean {
    const { clock, timing } = this.group;
    const roundTripMs = Math.max(
      ...want.holders.map((id) => this.roundTrips.to(id) ?? this.usualMs),
    );
    const answerMs = roundTripMs + (this.transitsMs.get(want) ?? 0);
    return clock.now() - want.askedAt >= answerMs + want.tries * BACKOFF * timing.heartbeatMs;
  }
}
