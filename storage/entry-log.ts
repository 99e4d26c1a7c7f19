import { invariant, TuttiError } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { pageOf, type Entry } from '../core/log.js';
import { lastAtMost } from '../core/sorted.js';
import type { Tuning } from '../core/tuning.js';
import { isDamage } from './errors.js';
import type { Journal } from './journal.js';
import { lendRecord } from './records.js';
import { ORIGIN, type Cut } from './snapshot.js';
import { Stretch, type EntryKey, type RecordSource } from './stretch.js';

const RECENT_BYTES = 8 * MiB;

/** The delivered entries: the latest from memory, the rest from the disk. */
export class EntryLog {
  length = 0;
  /** One after each cut, in order; never empty. */
  stretches: readonly Stretch[];
  private recent: Entry[] = [];
  private recentBytes = 0;

  constructor(
    private readonly journal: Journal,
    private readonly tuning: Tuning,
  ) {
    this.stretches = [new Stretch(ORIGIN, journal, tuning)];
  }

  /** Takes note of where segments begin. The log before the first of these is gone. */
  follow(cuts: readonly Cut[]): void {
    invariant(cuts.length > 0, 'the log begins somewhere');
    const known = new Map(this.stretches.map((stretch) => [stretch.cut.base, stretch]));
    this.stretches = cuts.map((cut, at) => {
      const stretch = known.get(cut.base) ?? new Stretch(cut, this.journal, this.tuning);
      stretch.end = cuts[at + 1];
      return stretch;
    });
    this.length = Math.max(this.length, cuts.at(-1)?.length ?? 0);
  }

  /** Reads a closed stretch from elsewhere than the journal, where it may be in another order. */
  replace(old: Stretch, source: RecordSource): void {
    const stretch = new Stretch(old.cut, source, this.tuning);
    stretch.end = old.end;
    this.stretches = this.stretches.map((each) => (each === old ? stretch : each));
    while (this.recent[0] && this.recent[0].index <= (old.end?.length ?? 0)) this.forgetOldest();
  }

  isDropped(key: EntryKey, target: number): boolean {
    return target < (this.stretches[0]?.start[key] ?? 1);
  }

  /** Pass the address of a vote for the same value, and it is not written twice. Gives its own. */
  append(entry: Entry, voteAddress: number | undefined): number {
    const { index, firstPosition, skipped, seen, value } = entry;
    // A segment must not need an earlier one, which is dropped before it.
    const source = (voteAddress ?? -1) < this.journal.base ? { value } : { voteAddress };
    const record = lendRecord({ delivered: { index, firstPosition, skipped, seen, ...source } });
    const address = this.journal.append(record);
    this.restore(entry, address);
    return address;
  }

  /** Takes note of an entry whose record is in the journal. */
  restore(entry: Entry, address: number): void {
    invariant(entry.index === this.length + 1, 'the log has no holes');
    this.length = entry.index;
    this.stretches.at(-1)?.mark(entry, address);
    this.remember(entry);
  }

  /**
   * One page of entries, from the last whose key is at most `target`, which the log has reached.
   * None if that has been dropped, which may happen during the read. It fails with `DATA_DAMAGED`,
   * which has a `firstPosition` to go on from if the entries are lost.
   */
  async read(key: EntryKey, target: number): Promise<Entry[]> {
    const start = this.isDropped(key, target)
      ? -1
      : lastAtMost(this.recent, (entry) => entry[key], target);
    return start < 0
      ? this.readStored(key, target)
      : pageOf(this.recent.slice(start), this.tuning.pageBytes);
  }

  /** The same, but never from memory. */
  async readStored(key: EntryKey, target: number): Promise<Entry[]> {
    const stretch = this.stretches[lastAtMost(this.stretches, ({ start }) => start[key], target)];
    if (!stretch) return [];
    try {
      const page = await stretch.read(key, target, this.length);
      if (this.stretches.includes(stretch)) return page;
    } catch (error) {
      if (this.stretches.includes(stretch)) throw isDamage(error) ? blame(stretch, error) : error;
    }
    return this.readStored(key, target);
  }

  /** An entry, if it is among those in memory. */
  recentEntry(index: number): Entry | undefined {
    return this.recent[index - (this.recent[0]?.index ?? 0)];
  }

  private remember(entry: Entry): void {
    this.recent.push(entry);
    this.recentBytes += entry.value.length;
    while (this.recent.length > this.tuning.recentEntries || this.recentBytes > RECENT_BYTES)
      this.forgetOldest();
  }

  private forgetOldest(): void {
    this.recentBytes -= this.recent.shift()?.value.length ?? 0;
  }
}

function blame(stretch: Stretch, damage: TuttiError): TuttiError {
  if (stretch.condition === 'lost' && stretch.end)
    return new TuttiError(damage.code, damage.message, { firstPosition: stretch.end.position + 1 });
  stretch.condition = 'damaged';
  return damage;
}
