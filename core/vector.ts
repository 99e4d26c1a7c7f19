// A vector names a prefix of each of some streams, by its last slot. It is sorted by stream.
import type { Slot } from './log.js';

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
  const slots = new Map<number, number>();
  for (const { stream, slot } of vectors.flat()) {
    if (slot > (slots.get(stream) ?? 0)) slots.set(stream, slot);
  }
  return [...slots]
    .sort(([left], [right]) => left - right)
    .map(([stream, slot]) => ({ stream, slot }));
}

/** How many slots it holds. */
export function sizeOf(vector: Vector): number {
  return vector.reduce((sum, { slot }) => sum + slot, 0);
}
