import { invariant, type TuttiError } from '../core/errors.js';
import type { Clock, Folder, Timer } from '../core/host.js';
import { MiB } from '../core/limits.js';
import { lastAtMost } from '../core/sorted.js';
import type { Tuning } from '../core/tuning.js';
import { diskFailure } from './errors.js';
import { readRecords, recoverSegments } from './recovery.js';
import { RECORD_PREFIX_BYTES, Segment, segmentName, type StoredRecord } from './segment.js';
import { Staging } from './staging.js';

/** Records that nobody waits for ride on the next sync, or get their own after so long or much. */
const UNHURRIED_MS = 200;
const UNHURRIED_BYTES = MiB;

/** Room is written twice, so it is made only after some writes in a row of which many would fit. */
const SMALL_WRITES_BEFORE_ROOM = 3;
const WRITES_IN_ROOM = 16;

export interface JournalOptions {
  readonly folder: Folder;
  readonly folderId: string;
  readonly clock: Clock;
  readonly tuning: Tuning;
  /** Called once if the disk fails. The journal then writes and confirms nothing more. */
  readonly fail: (error: TuttiError) => void;
}

interface Waiter {
  readonly address: number;
  readonly callback: () => void;
  readonly abandoned?: () => void;
}

/**
 * An append-only sequence of records over segment files, with group commit: one write takes all
 * that arrived during the one before. A record's address is its offset in the whole sequence.
 */
export class Journal {
  /** How long the last write took, with its syncs. */
  lastWriteMs = 0;
  /** The addresses of the next record, and of the segment that it will be in. */
  end = 0;
  base = 0;
  /** All before this address is synced. It never goes back, across restarts too. */
  durable = 0;
  private bases: number[] = [];
  private active: Segment | undefined;
  /** What waits to be written. Each group but the first begins a segment. */
  private groups = [new Staging()];
  /** That of the last write, for the one after the next. */
  private spare: Staging | undefined;
  private waiters: Waiter[] = [];
  private writer: Promise<void> | undefined;
  private writingSince = 0;
  private smallWrites = 0;
  private timer: Timer | undefined;
  private state: 'open' | 'failed' | 'closed' = 'open';

  constructor(private readonly options: JournalOptions) {}

  /** Visits every record from a segment's start on, and tells how many torn bytes were dropped. */
  async recover(start: number, visit: (record: StoredRecord) => void): Promise<number> {
    const { folder, folderId } = this.options;
    const { bases, active, tornBytes } = await recoverSegments(folder, folderId, start, visit);
    this.bases = bases;
    this.active = active;
    this.base = active.base;
    this.end = this.durable = active.end;
    return tornBytes;
  }

  get isCongested(): boolean {
    return this.end - this.durable > this.options.tuning.backlogBytes;
  }

  /** How long the write in hand has taken so far. */
  get busyForMs(): number {
    return this.writer ? this.options.clock.now() - this.writingSince : 0;
  }

  isDurable(address: number): boolean {
    return address < this.durable;
  }

  /** The body is copied. */
  append(body: Uint8Array): number {
    const address = this.end;
    this.end += RECORD_PREFIX_BYTES + body.length;
    this.groups.at(-1)?.add(address, body);
    this.schedule();
    return address;
  }

  /** Appends a record as the first of a new segment. */
  beginSegment(body: Uint8Array): number {
    // A crash may have left a segment that is still empty.
    if (this.end > this.base) this.groups.push(new Staging());
    this.base = this.end;
    return this.append(body);
  }

  /** The segments before an address are about to be removed. */
  forgetBefore(address: number): void {
    this.bases = this.bases.filter((base) => base >= address);
  }

  /** Tells whether all that has been appended has reached the disk, before a failure or a close. */
  flush(): Promise<boolean> {
    return new Promise((resolve) => {
      this.whenDurable(
        () => resolve(true),
        () => resolve(false),
      );
    });
  }

  /** Calls back, in the order of asking, once all that has been appended is on the disk. */
  whenDurable(callback: () => void, abandoned?: () => void): void {
    if (this.state !== 'open') {
      abandoned?.();
      return;
    }
    this.waiters.push({ address: this.end, callback, abandoned });
    if (this.waiters.length === 1 && this.durable === this.end) this.release();
    else this.schedule();
  }

  /** At least one record from an address on, and about `wantedBytes` of them. */
  async read(address: number, wantedBytes: number): Promise<StoredRecord[]> {
    invariant(address < this.end, 'a read starts within the journal');
    if (address >= this.durable) await new Promise<void>((resolve) => this.whenDurable(resolve));
    const base = this.bases[lastAtMost(this.bases, (start) => start, address)] ?? address;
    const bytes = Math.min(wantedBytes, this.durable - address);
    return readRecords(this.options, { base, name: segmentName(base) }, address, bytes);
  }

  /** Writes out what is left, unless the disk has failed. */
  async close(): Promise<void> {
    const { active } = this;
    if (!active || this.state === 'closed') return;
    if (this.state === 'open') this.state = 'closed';
    this.abandonWaiters();
    this.timer?.cancel();
    await this.writer;
    await this.guarded(async () => {
      await this.writeGroups();
      await this.active?.finish();
    });
    await this.active?.close();
    this.active = undefined;
  }

  private get isUrgent(): boolean {
    return this.waiters.length > 0 || this.end - this.durable >= UNHURRIED_BYTES;
  }

  private schedule(): void {
    if (this.writer || this.state !== 'open' || this.durable === this.end) return;
    if (this.isUrgent) this.startWriter();
    else this.timer ??= this.options.clock.after(UNHURRIED_MS, () => this.writeUnhurried());
  }

  /** The timer is left to run when a write overtakes it, as a new one for each would cost more. */
  private writeUnhurried(): void {
    this.timer = undefined;
    if (!this.writer && this.state === 'open' && this.durable < this.end) this.startWriter();
  }

  private startWriter(): void {
    this.writingSince = this.options.clock.now();
    this.writer = this.writeAtEndOfTurn();
  }

  private async writeAtEndOfTurn(): Promise<void> {
    await new Promise<void>((resolve) => this.options.clock.defer(resolve));
    await this.guarded(() => this.writeGroups());
    this.lastWriteMs = this.busyForMs;
    this.writingSince = this.options.clock.now();
    this.release();
    this.writer = undefined;
    this.schedule();
  }

  private async writeGroups(): Promise<void> {
    const { groups } = this;
    const { roomBytes } = this.options.tuning;
    this.groups = [this.spare ?? new Staging()];
    this.spare = undefined;
    for (const [at, group] of groups.entries()) {
      invariant(this.active, 'the journal is recovered before it is written');
      if (at > 0) await this.rollOver(this.active);
      const { bytes } = group;
      if (bytes.length === 0) continue;
      await this.active.append(bytes);
      this.smallWrites = WRITES_IN_ROOM * bytes.length <= roomBytes ? this.smallWrites + 1 : 0;
      if (this.smallWrites > SMALL_WRITES_BEFORE_ROOM) await this.active.makeRoom(roomBytes);
      await this.active.commit();
      this.durable += bytes.length;
      this.spare = group.emptied();
    }
  }

  private async rollOver(full: Segment): Promise<void> {
    const { folder, folderId } = this.options;
    // First, since recovery takes all bytes of a segment that has a successor for records.
    await full.finish();
    await Segment.create(folder, folderId, full.end);
    await full.markContinued();
    this.active = await Segment.open(folder, folderId, full.end);
    this.bases.push(full.end);
    await full.close();
  }

  private release(): void {
    while (this.waiters[0] && this.waiters[0].address <= this.durable) {
      this.waiters.shift()?.callback();
    }
  }

  private abandonWaiters(): void {
    for (const { abandoned } of this.waiters.splice(0)) abandoned?.();
  }

  /** A failed write or sync is never retried: the system may have dropped the pages already. */
  private async guarded(work: () => Promise<void>): Promise<void> {
    if (this.state === 'failed') return;
    try {
      await work();
    } catch (error) {
      this.state = 'failed';
      this.abandonWaiters();
      this.options.fail(diskFailure(this.options.folder.path, error));
    }
  }
}
