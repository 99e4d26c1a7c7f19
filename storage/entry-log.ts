import { invariant } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { pageOf, type Entry } from '../core/log.js';
import { lastAtMost } from '../core/sorted.js';
import type { Tuning } from '../core/tuning.js';
import type { Journal } from './journal.js';
import { decodeRecord, encodeRecord, type DeliveredRecord } from './records.js';
import { endOf } from './recovery.js';
import type { Cut } from './snapshot.js';

const RECENT_BYTES = 8 * MiB;

/** What an entry is looked up by. */
export type EntryKey = 'index' | 'firstPosition';

interface Mark extends Pick<Entry, EntryKey> {
  readonly address: number;
}

/** The delivered entries: the latest from memory, the rest from the journal by a sparse index. */
export class EntryLog {
  length = 0;
  private marks: Mark[] = [];
  /** The first entry that is kept. */
  private first: Pick<Entry, EntryKey> = { index: 1, firstPosition: 1 };
  private recent: Entry[] = [];
  private recentBytes = 0;

  constructor(
    private readonly journal: Journal,
    private readonly tuning: Tuning,
  ) {}

  /** Takes note of where segments begin. The log before the first of these is gone. */
  follow(cuts: readonly Cut[]): void {
    const marks = cuts.map(({ base, length, position }) => {
      return { index: length + 1, firstPosition: position + 1, address: base };
    });
    const [first] = marks;
    invariant(first, 'the log begins somewhere');
    this.first = first;
    this.length = Math.max(this.length, cuts.at(-1)?.length ?? 0);
    const known = new Map([...this.marks, ...marks].map((mark) => [mark.address, mark]));
    this.marks = [...known.values()]
      .filter(({ address }) => address >= first.address)
      .sort((left, right) => left.address - right.address);
  }

  isDropped(key: EntryKey, target: number): boolean {
    return target < this.first[key];
  }

  /** Pass the address of a vote for the same value, and it is not written twice. Gives its own. */
  append(entry: Entry, voteAddress: number | undefined): number {
    const { index, firstPosition, skipped, seen, value } = entry;
    // A segment must not need an earlier one, which is dropped before it.
    const source = (voteAddress ?? -1) < this.journal.base ? { value } : { voteAddress };
    const record = encodeRecord({ delivered: { index, firstPosition, skipped, seen, ...source } });
    const address = this.journal.append(record);
    this.restore(entry, address);
    return address;
  }

  /** Takes note of an entry whose record is in the journal. */
  restore(entry: Entry, address: number): void {
    invariant(entry.index === this.length + 1, 'the log has no holes');
    this.length = entry.index;
    this.mark(entry, address);
    this.remember(entry);
  }

  /**
   * One page of entries, from the last whose key is at most `target`, which the log has reached.
   * None if that has been dropped, which may happen during the read.
   */
  async read(key: EntryKey, target: number): Promise<Entry[]> {
    if (this.isDropped(key, target)) return [];
    const start = lastAtMost(this.recent, (entry) => entry[key], target);
    if (start >= 0) return pageOf(this.recent.slice(start), this.tuning.pageBytes);
    try {
      return await this.readFromDisk(key, target);
    } catch (error) {
      if (this.isDropped(key, target)) return [];
      throw error;
    }
  }

  /** An entry, if it is among those in memory. */
  recentEntry(index: number): Entry | undefined {
    return this.recent[index - (this.recent[0]?.index ?? 0)];
  }

  /** Segments that the start did not replay get their marks as they are read. */
  private mark({ index, firstPosition }: Pick<Entry, EntryKey>, address: number): void {
    if (index < this.first.index) return;
    const at = lastAtMost(this.marks, (mark) => mark.address, address);
    const gap = address - (this.marks[at]?.address ?? -Infinity);
    if (gap >= this.tuning.markEveryBytes)
      this.marks.splice(at + 1, 0, { index, firstPosition, address });
  }

  private remember(entry: Entry): void {
    this.recent.push(entry);
    this.recentBytes += entry.value.length;
    while (this.recent.length > this.tuning.recentEntries || this.recentBytes > RECENT_BYTES) {
      this.recentBytes -= this.recent.shift()?.value.length ?? 0;
    }
  }

  private async readFromDisk(key: EntryKey, target: number): Promise<Entry[]> {
    const values = new Map<number, Uint8Array>();
    const page: Entry[] = [];
    let bytes = 0;
    for (const record of await this.findRecords(key, target, values)) {
      const { index, firstPosition, skipped, seen, voteAddress } = record;
      if (voteAddress !== null && !values.has(voteAddress)) await this.scan(voteAddress, values);
      const value = voteAddress === null ? record.value : values.get(voteAddress);
      invariant(value, 'an entry holds its value or points to a vote that does');
      page.push({ index, firstPosition, skipped, seen, value });
      bytes += value.length;
      if (bytes >= this.tuning.pageBytes) break;
    }
    return page;
  }

  /** Scans from the nearest mark until an entry past the target shows where the page starts. */
  private async findRecords(
    key: EntryKey,
    target: number,
    values: Map<number, Uint8Array>,
  ): Promise<DeliveredRecord[]> {
    const mark = this.marks[lastAtMost(this.marks, (each) => each[key], target)];
    invariant(mark, 'a read starts within the log');
    const { length } = this;
    let { address } = mark;
    let found: DeliveredRecord[] = [];
    while (found.length < 2 && (found[0]?.index ?? 0) < length) {
      // It may be a long way, and a vote that is needed after all is read again.
      if (address - mark.address > 2 * this.tuning.pageBytes) values.clear();
      const { delivered, end } = await this.scan(address, values);
      for (const record of delivered) {
        if (record[key] <= target) found = [];
        found.push(record);
      }
      address = end;
    }
    return found;
  }

  /** Reads one window of the journal, and adds the values of its votes to `values`. */
  private async scan(
    start: number,
    values: Map<number, Uint8Array>,
  ): Promise<{ delivered: DeliveredRecord[]; end: number }> {
    const delivered: DeliveredRecord[] = [];
    let end = start;
    for (const stored of await this.journal.read(start, this.tuning.pageBytes)) {
      const record = decodeRecord(stored.body);
      if (record.voted) values.set(stored.address, record.voted.value);
      if (record.delivered) {
        delivered.push(record.delivered);
        this.mark(record.delivered, stored.address);
      }
      end = endOf(stored);
    }
    return { delivered, end };
  }
}
