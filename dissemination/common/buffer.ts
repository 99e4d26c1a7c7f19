import { MiB } from '../../core/limits.js';
import type { Parcel } from '../../transport/messages.js';
import { keyOf, type ParcelId, type ParcelKey } from './ids.js';

const HELD_PARCELS = 4096;
const HELD_BYTES = 32 * MiB;
const REMEMBERED_IDS = 4 * HELD_PARCELS;

/**
 * The parcels that a strategy can still pass on, each with what it notes of them, and the ids of
 * more. A strategy drops parcels by its own rule; past the bounds here the oldest go anyway.
 */
export class ParcelBuffer<Held extends { readonly parcel: Parcel }> {
  bytes = 0;
  private readonly held = new Map<ParcelKey, Held>();
  private seen = new Set<ParcelKey>();
  private seenBefore = new Set<ParcelKey>();

  get size(): number {
    return this.held.size;
  }

  hasSeen(id: ParcelId): boolean {
    const key = keyOf(id);
    return this.seen.has(key) || this.seenBefore.has(key);
  }

  get(id: ParcelId): Held | undefined {
    return this.held.get(keyOf(id));
  }

  /** Oldest first. They may be dropped on the way. */
  all(): IterableIterator<Held> {
    return this.held.values();
  }

  /** Tells whether the parcel is new. If it is not, nothing changes. */
  add(item: Held): boolean {
    const { parcel } = item;
    const key = keyOf(parcel);
    if (this.hasSeen(parcel) || this.held.has(key)) return false;
    if (this.seen.size >= REMEMBERED_IDS) [this.seenBefore, this.seen] = [this.seen, new Set()];
    this.seen.add(key);
    this.held.set(key, item);
    this.bytes += parcel.value.length;
    if (this.isOverfull) this.trim();
    return true;
  }

  drop(id: ParcelId): void {
    this.bytes -= this.get(id)?.parcel.value.length ?? 0;
    this.held.delete(keyOf(id));
  }

  private get isOverfull(): boolean {
    return this.held.size > HELD_PARCELS || this.bytes > HELD_BYTES;
  }

  private trim(): void {
    for (const { parcel } of this.held.values()) {
      if (!this.isOverfull) return;
      this.drop(parcel);
    }
  }
}
