import { majorityOf } from '../../machines/epoch.js';
import type { Dice } from '../../sim/dice.js';

export function shuffled<Item>(items: readonly Item[], dice: Dice): Item[] {
  const ranked = items.map((item) => ({ item, rank: dice.fraction() }));
  return ranked.sort((one, other) => one.rank - other.rank).map(({ item }) => item);
}

/** At least one, and fewer than a majority. */
export function someOf<Item>(items: readonly Item[], dice: Dice): Item[] {
  return shuffled(items, dice).slice(0, dice.integer(1, majorityOf(items.length) - 1));
}

/** Each item comes once before any comes again, so that a short run meets as many as it can. */
export class Deck<Item> {
  private left: Item[] = [];

  constructor(
    private readonly items: readonly Item[],
    private readonly dice: Dice,
  ) {}

  deal(count: number): Item[] {
    if (this.left.length < count) this.left.push(...shuffled(this.items, this.dice));
    return this.left.splice(0, count);
  }
}
