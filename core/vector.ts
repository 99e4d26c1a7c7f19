// A vector names a prefix of each of some streams, by its last slot. It is sorted by stream.
import type { Slot } from './log.js';
import { lastAtMost } from './sorted.js';

export type Vector = readonly Slot[];

export function slotIn(vector: Vector, stream: number): number {
  return vector.find((mark) => mark.stream === stream)?.slot ?? 0;
}

export function includes(vector: Vector, { stream, slot }: Slot): boolean {
  return slot <= slotIn(vector, stream);
}

export function covers(vector: Vector, other: Vector): boolean {
  return other.every((mark) => includes(vector, mark));
}

/** The least vector that covers them all. */
export function join(...vectors: readonly Vector[]): Slot[] {
  const joined: Slot[] = [];
  for (const vector of vectors) {
    for (const { stream, slot } of vector) {
      const at = lastAtMost(joined, streamOf, stream);
      const known = joined[at]?.stream === stream ? joined[at] : undefined;
      if (slot <= (known?.slot ?? 0)) continue;
      if (known) joined[at] = { stream, slot };
      else joined.splice(at + 1, 0, { stream, slot });
    }
  }
  return joined;
}

function streamOf({ stream }: Slot): number {
  return stream;
}

/** How many slots it holds. */
export function sizeOf(vector: Vector): number {
  return vector.reduce((sum, { slot }) => sum + slot, 0);
}
