import type { Retention } from '../core/cluster.js';
import { damaged, diskFailure, isDamage, reading } from './errors.js';
import type { Journal, JournalOptions } from './journal.js';
import { ALL_EPOCHS, type Notes } from './notes.js';
import { encodeRecord } from './records.js';
import { floorAmong, fullAgeMs, fullBytes } from './retention.js';
import { addressOf } from './segment.js';
import {
  ORIGIN,
  readSnapshot,
  snapshotBases,
  snapshotName,
  writeSnapshot,
  type Cut,
  type Snapshot,
} from './snapshot.js';

/** Where the kept journal begins. It is stored before any file goes, so that a loss still shows. */
const FLOOR_NOTE = 'floor';

export interface ArchiveOptions extends JournalOptions {
  readonly retention?: Retention;
}

export interface Capture extends Pick<Cut, 'length' | 'position'> {
  readonly state: Uint8Array;
  /** The acceptor's promise and votes. */
  readonly votes: readonly Uint8Array[];
}

/**
 * The snapshots of a data folder: one before each segment. A start replays from the latest. The
 * journal can be dropped up to any, and a peer is given the earliest, with all the log after it.
 */
export class Archive {
  /** In order; never empty. */
  cuts: readonly Cut[] = [ORIGIN];
  /** Whether the log has gained batches since the last cut. */
  hasNews = false;
  /** Set when the latest snapshot or segment is damaged: a start would need them, until the next cut. */
  needsCut = false;
  private readonly unsound = new WeakSet<Cut>();
  private work: Promise<void> = Promise.resolve();
  private tasks = 0;
  private hasFailed = false;

  constructor(
    private readonly journal: Journal,
    private readonly notes: Notes,
    private readonly options: ArchiveOptions,
  ) {}

  get floor(): Cut {
    return this.cuts[0] ?? ORIGIN;
  }

  get latest(): Cut {
    return this.cuts.at(-1) ?? ORIGIN;
  }

  get isBusy(): boolean {
    return this.tasks > 0;
  }

  /** From 0 for a fresh segment to 1 for one that is due to be closed, by its size or its age. */
  get fullness(): number {
    const { clock, tuning, retention = {} } = this.options;
    const { latest } = this;
    if (this.needsCut) return Infinity;
    const bySize =
      (this.journal.end - latest.base) / fullBytes(latest, tuning.segmentBytes, retention);
    const byAge = this.hasNews ? (clock.date() - latest.date) / fullAgeMs(retention) : 0;
    return Math.max(bySize, byAge);
  }

  /** Where the floor would be under the retention, were its bounds so many times as wide. */
  wantedFloor(stretch = 1): Cut {
    const { clock, retention: { maxBytes = Infinity, maxAgeMs = Infinity } = {} } = this.options;
    const bounds = { maxBytes: stretch * maxBytes, maxAgeMs: stretch * maxAgeMs };
    return floorAmong(this.cuts, { end: this.journal.end, date: clock.date() }, bounds) ?? ORIGIN;
  }

  /** The latest snapshot, if there is one. */
  async open(): Promise<Snapshot | undefined> {
    const { folder, folderId } = this.options;
    const base = snapshotBases(await folder.list()).at(-1);
    const snapshot = base === undefined ? undefined : await readSnapshot(folder, folderId, base);
    if (snapshot) this.cuts = snapshot.belongings.cuts;
    return snapshot;
  }

  /** Once the journal is replayed: ends whatever a crash interrupted. */
  async settle(): Promise<void> {
    const { folder } = this.options;
    const floor = Number(this.notes.get(FLOOR_NOTE, ALL_EPOCHS) ?? 0);
    if (floor > this.latest.base) throw damaged(folder, `${snapshotName(floor)} is missing`);
    this.cuts = this.cuts.filter(({ base }) => base >= floor);
    for (const name of await folder.list())
      if (addressOf(name) !== undefined && name.endsWith('.new')) await folder.remove(name);
    await this.removeBefore(this.floor.base);
  }

  /** Begins a segment, with a snapshot before it. `alone`: all earlier ones are to go. */
  cut({ length, position, state, votes }: Capture, alone = false): void {
    const { journal, notes } = this;
    const { folder, folderId, clock } = this.options;
    const base = journal.beginSegment(encodeRecord({ opened: {} }));
    const records = [...votes, ...notes.records()];
    // Only in the snapshot: if a crash comes before that is whole, the earlier ones still count.
    if (alone)
      records.push(
        encodeRecord({ noted: { name: FLOOR_NOTE, epoch: ALL_EPOCHS, text: String(base) } }),
      );
    const snapshotBytes = records.reduce((sum, record) => sum + record.length, state.length);
    const cut = { base, length, position, date: clock.date(), snapshotBytes };
    const cuts = (this.cuts = alone ? [cut] : [...this.cuts, cut]);
    this.hasNews = this.needsCut = false;
    this.afterSync(() =>
      writeSnapshot(folder, folderId, base, { belongings: { records, cuts }, state }),
    );
  }

  /** The files go only after every snapshot so far is whole, and the disk knows the new floor. */
  dropBefore({ base }: Cut): void {
    this.cuts = this.cuts.filter((cut) => cut.base >= base);
    this.notes.set(FLOOR_NOTE, ALL_EPOCHS, String(base));
    this.afterSync(() => this.removeBefore(base));
  }

  /** The first cut from an address on whose snapshot is not known to be damaged. */
  soundCutFrom(address: number): Cut | undefined {
    return this.cuts.find((cut) => cut.base >= address && !this.unsound.has(cut));
  }

  /** The shared state at a cut. Nothing if the cut is dropped meanwhile. */
  async stateAt(cut: Cut): Promise<Uint8Array | undefined> {
    const { folder, folderId } = this.options;
    // Its file may still be on its way.
    await this.idle();
    try {
      const read = (): Promise<Snapshot> => readSnapshot(folder, folderId, cut.base);
      return (await reading(folder, snapshotName(cut.base), read)).state;
    } catch (error) {
      if (cut.base < this.floor.base) return undefined;
      if (isDamage(error)) this.unsound.add(cut);
      this.needsCut ||= this.unsound.has(this.latest);
      throw error;
    }
  }

  /** Resolves once all that was begun has ended, or has failed and stopped the node. */
  idle(): Promise<void> {
    return this.work;
  }

  /** Changes files once the journal so far is synced, and all that was begun before has ended. */
  afterSync(task: () => Promise<void>): void {
    const synced = this.journal.flush();
    this.tasks++;
    this.work = this.work
      .then(async () => {
        if ((await synced) && !this.hasFailed) await task();
      })
      .catch((error: unknown) => {
        this.hasFailed = true;
        this.options.fail(diskFailure(this.options.folder.path, error));
      })
      .finally(() => this.tasks--);
  }

  private async removeBefore(floor: number): Promise<void> {
    const { folder } = this.options;
    const names = await folder.list();
    const dropped = names.filter((name) => (addressOf(name) ?? Infinity) < floor);
    this.journal.forgetBefore(floor);
    for (const name of dropped) await folder.remove(name);
    if (dropped.length > 0) await folder.sync();
  }
}
