import type { BatchFields } from '../../transport/batch.js';

type Range = readonly [first: number, last: number];

/**
 * In an epoch of own orders a sender's batch may come after a later one. These are the numbers that
 * were passed over, so that each is still delivered, and only once.
 */
export class Holes {
  private readonly ranges = new Map<string, Range[]>();
  /** Each sender's greatest, in any copy of a batch: nodes may deliver different copies. */
  private readonly lowestPending = new Map<string, number>();

  lowestPendingOf(sender: string): number | undefined {
    return this.lowestPending.get(sender);
  }

  /** Whether the batch was passed over, and its sender has not given it up. */
  isAwaited({ sender, number }: BatchFields): boolean {
    return number >= (this.lowestPendingOf(sender) ?? Infinity) && this.find(sender, number) >= 0;
  }

  /** Notes a batch of the log, and tells whether it is new. `next` is past its sender's highest. */
  admit({ sender, number, lowestPending }: BatchFields, next: number): boolean {
    this.lowestPending.set(sender, Math.max(this.lowestPendingOf(sender) ?? 0, lowestPending));
    const ranges = this.ranges.get(sender) ?? [];
    const at = this.find(sender, number);
    const [range] = at < 0 ? [] : ranges.splice(at, 1);
    if (!range && number < next) return false;
    const [first, last] = range ?? [next, number];
    if (first < number) ranges.push([first, number - 1]);
    if (number < last) ranges.push([number + 1, last]);
    this.ranges.set(sender, ranges);
    return true;
  }

  private find(sender: string, number: number): number {
    const ranges = this.ranges.get(sender) ?? [];
    return ranges.findIndex(([first, last]) => first <= number && number <= last);
  }
}
