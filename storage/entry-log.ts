import { invariant } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { pageOf, type Entry } from '../core/log.js';
import { lastAtMost } from '../core/sorted.js';
import type { Tuning } from '../core/tuning.js';
import type { Journal } from './journal.js';
import { decodeRecord, encodeRecord, type DeliveredRecord } from './records.js';
import { endOf } from './recovery.js';

const RECENT_BYTES = 8 * MiB;

/** What an entry is looked up by. */
export type EntryKey = 'index' | 'firstPosition';

interface Mark extends Pick<Entry, EntryKey> {
  readonly address: number;
}

/** The delivered entries: the latest from memory, the rest from the journal by a sparse index. */
export class EntryLog {
  length = 0;
  private readonly marks: Mark[] = [];
  private recent: Entry[] = [];
  private recentBytes = 0;

  constructor(
    private readonly journal: Journal,
    private readonly tuning: Tuning,
  ) {}

  /** Pass the address of a vote for the same value, and it is not written twice. Gives its own. */
  append(entry: Entry, voteAddress: number | undefined): number {
    const { index, firstPosition, skipped, seen, value } = entry;
    const source = voteAddress === undefined ? { value } : { voteAddress };
    const record = encodeRecord({ delivered: { index, firstPosition, skipped, seen, ...source } });
    const address = this.journal.append(record);
    this.restore(entry, address);
    return address;
  }

  /** Takes note of an entry whose record is in the journal. */
  restore(entry: Entry, address: number): void {
    invariant(entry.index === this.length + 1, 'the log has no holes');
    this.length = entry.index;
    const mark = this.marks.at(-1);
    if (!mark || address - mark.address >= this.tuning.markEveryBytes) {
      this.marks.push({ index: entry.index, firstPosition: entry.firstPosition, address });
    }
    this.remember(entry);
  }

  /** One page of entries, from the last whose key is at most `target`. The log is not empty. */
  async read(key: EntryKey, target: number): Promise<Entry[]> {
    const start = lastAtMost(this.recent, (entry) => entry[key], target);
    if (start < 0) return this.readFromDisk(key, target);
    return pageOf(this.recent.slice(start), this.tuning.pageBytes);
  }

  /** An entry, if it is among those in memory. */
  recentEntry(index: number): Entry | undefined {
    return this.recent[index - (this.recent[0]?.index ?? 0)];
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
      if (record.delivered) delivered.push(record.delivered);
      end = endOf(stored);
    }
    return { delivered, end };
  }
}
