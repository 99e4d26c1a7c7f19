import { invariant } from '../core/errors.js';
import type { Random } from '../core/host.js';

/** Seeded randomness: a counter, scrambled by the finishing steps of MurmurHash3. */
export class Dice implements Random {
  private readonly key: number;
  private counter: number;

  constructor(seed: number) {
    this.key = scramble(seed >>> 0);
    this.counter = scramble(Math.floor(seed / 2 ** 32) + this.key);
  }

  fraction(): number {
    return this.word() / 2 ** 32;
  }

  id(): string {
    return [this.word(), this.word()].map((word) => word.toString(16).padStart(8, '0')).join('');
  }

  /** Dice of their own, so that what one part of a run draws does not shift another's. */
  fork(): Dice {
    return new Dice(this.word() * 2 ** 20 + (this.word() >>> 12));
  }

  chance(probability: number): boolean {
    return probability > 0 && this.fraction() < probability;
  }

  between(low: number, high: number): number {
    return low + this.fraction() * (high - low);
  }

  /** From `low` to `high`, both included. */
  integer(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  pick<T>(items: readonly T[]): T {
    const item = items[this.integer(0, items.length - 1)];
    invariant(item !== undefined, 'there is something to pick');
    return item;
  }

  private word(): number {
    this.counter = (this.counter + 0x9e3779b9) >>> 0;
    return scramble(scramble(this.counter) ^ this.key);
  }
}

function scramble(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
