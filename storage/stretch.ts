import { invariant } from '../core/errors.js';
import type { Entry } from '../core/log.js';
import { lastAtMost } from '../core/sorted.js';
import type { Tuning } from '../core/tuning.js';
import { decodeRecord, type DeliveredRecord } from './records.js';
import { endOf } from './recovery.js';
import type { StoredRecord } from './segment.js';
import type { Cut } from './snapshot.js';

/** What an entry is looked up by. */
export type EntryKey = 'index' | 'firstPosition';

export interface Mark extends Pick<Entry, EntryKey> {
  readonly address: number;
}

export interface RecordSource {
  read(address: number, wantedBytes: number): Promise<StoredRecord[]>;
}

/** The stored entries between one cut and the next, found by a sparse index. */
export class Stretch {
  readonly start: Mark;
  /** The next cut. Absent for the stretch that is being written. */
  end: Cut | undefined;
  /** `damaged`: a read has failed. `lost`: and no peer has those entries either. */
  condition: 'sound' | 'damaged' | 'lost' = 'sound';
  private readonly marks: Mark[];

  constructor(
    readonly cut: Cut,
    private readonly source: RecordSource,
    private readonly tuning: Tuning,
  ) {
    this.start = { index: cut.length + 1, firstPosition: cut.position + 1, address: cut.base };
    this.marks = [this.start];
  }

  /** A stretch that the start did not replay gets its marks as it is read. */
  mark({ index, firstPosition }: Pick<Entry, EntryKey>, address: number): void {
    const at = lastAtMost(this.marks, (mark) => mark.address, address);
    const gap = address - (this.marks[at]?.address ?? -Infinity);
    if (gap >= this.tuning.markEveryBytes)
      this.marks.splice(at + 1, 0, { index, firstPosition, address });
  }

  /** One page of entries, from the last whose key is at most `target`. */
  async read(key: EntryKey, target: number, logLength: number): Promise<Entry[]> {
    const values = new Map<number, Uint8Array>();
    const page: Entry[] = [];
    let bytes = 0;
    for (const record of await this.findRecords(key, target, logLength, values)) {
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
    logLength: number,
    values: Map<number, Uint8Array>,
  ): Promise<DeliveredRecord[]> {
    const mark = this.marks[lastAtMost(this.marks, (each) => each[key], target)];
    invariant(mark, 'a read starts within the stretch');
    const lastIndex = this.end?.length ?? logLength;
    let { address } = mark;
    let found: DeliveredRecord[] = [];
    while (found.length < 2 && (found[0]?.index ?? 0) < lastIndex) {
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

  /** Reads one window of records, and adds the values of its votes to `values`. */
  private async scan(
    start: number,
    values: Map<number, Uint8Array>,
  ): Promise<{ delivered: DeliveredRecord[]; end: number }> {
    const delivered: DeliveredRecord[] = [];
    let end = start;
    for (const stored of await this.source.read(start, this.tuning.pageBytes)) {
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
