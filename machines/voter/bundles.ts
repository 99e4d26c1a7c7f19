import { MiB } from '../../core/limits.js';
import type { Proposal, Slot } from '../../core/log.js';
import { join, slotIn, type Vector } from '../../core/vector.js';
import { decodeValue } from '../../transport/value.js';
import { slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';

const CACHED_BUNDLES = 1024;
const CACHED_BYTES = 64 * MiB;
const WANTED_AT_ONCE = 64;

export interface Lineup {
  /** In the order of delivery. */
  readonly bundles: Proposal[];
  /** What stops it from reaching the target, if anything. */
  readonly missing: Slot | undefined;
}

/**
 * Lines 26 to 29: the bundles from one vector up to another, in order of their ids. Where each node
 * has its own order, what a bundle's broadcaster had delivered goes before it.
 */
export function lineUp(
  start: Vector,
  target: Vector,
  valueOf: (slot: Slot) => Uint8Array | undefined,
): Lineup {
  const bundles: Proposal[] = [];
  let reached = start;
  const reach = (goal: Vector): Slot | undefined => {
    for (const { stream, slot: last } of goal) {
      while (slotIn(reached, stream) < last) {
        const slot = { stream, slot: slotIn(reached, stream) + 1 };
        const value = valueOf(slot);
        if (!value) return slot;
        const missing = reach(decodeValue(value).stamp?.after?.marks ?? []);
        if (missing) return missing;
        bundles.push({ ...slot, value });
        reached = join(reached, [slot]);
      }
    }
    return undefined;
  };
  return { missing: reach(target), bundles };
}

/** The bundles that a voter has at hand: its acceptor's, its own, and those it has asked for. */
export class Bundles {
  private readonly cache = new Map<string, Uint8Array>();
  private bytes = 0;
  private readonly asked = new Set<string>();

  constructor(private readonly input: EpochInput) {}

  /** An acceptor's vote is gone once it is delivered, when laggards still ask; so it is kept too. */
  get(slot: Slot): Uint8Array | undefined {
    const known = this.cache.get(slotKey(slot));
    const voted = known ? undefined : this.input.node.replica.votes.get(slot)?.value;
    if (voted) this.keep({ stream: slot.stream, slot: slot.slot, value: voted });
    return known ?? voted;
  }

  keep(bundle: Proposal): void {
    const key = slotKey(bundle);
    if (this.cache.has(key)) return;
    this.cache.set(key, bundle.value);
    this.bytes += bundle.value.length;
    for (const [oldest, { length }] of this.cache) {
      if (this.cache.size <= CACHED_BUNDLES && this.bytes <= CACHED_BYTES) break;
      this.cache.delete(oldest);
      this.bytes -= length;
    }
  }

  receive(values: readonly Uint8Array[]): void {
    for (const value of values) {
      const { stamp } = decodeValue(value);
      if (stamp) this.keep({ stream: stamp.stream, slot: stamp.slot, value });
    }
  }

  serve(peer: string, slots: readonly Slot[]): void {
    const { node, epoch } = this.input;
    for (const value of slots.map((slot) => this.get(slot))) {
      if (value) node.send(peer, { type: 'bundles', epoch: epoch.number, values: [value] });
    }
  }

  /** Asks for what it lacks up to a vector, but for nothing twice until `forgetAsking`. */
  want(peer: string | undefined, upTo: Vector): void {
    const { node, epoch } = this.input;
    const slots: Slot[] = [];
    for (const { stream, slot: last } of upTo) {
      const first = node.replica.settledSlot(stream) + 1;
      for (let slot = first; slot <= Math.min(last, first + WANTED_AT_ONCE); slot++) {
        const wanted = { stream, slot };
        if (!this.get(wanted) && !this.asked.has(slotKey(wanted))) slots.push(wanted);
      }
    }
    if (slots.length === 0 || peer === undefined) return;
    for (const slot of slots) this.asked.add(slotKey(slot));
    node.send(peer, { type: 'wantBundles', epoch: epoch.number, slots });
  }

  forgetAsking(): void {
    this.asked.clear();
  }
}
