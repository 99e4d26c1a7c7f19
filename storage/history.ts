import type { Entry } from '../core/log.js';
import type { Archive } from './archive.js';
import type { EntryLog } from './entry-log.js';
import type { JournalOptions } from './journal.js';
import { MendedFile } from './mended.js';
import { segmentName } from './segment.js';
import type { Cut } from './snapshot.js';
import type { Stretch } from './stretch.js';

/** The closed stretches of the log: which of them are damaged, and their replacement by copies. */
export class History {
  constructor(
    private readonly log: EntryLog,
    private readonly archive: Archive,
    private readonly options: JournalOptions,
  ) {}

  get unsound(): Stretch[] {
    return this.log.stretches.filter(({ condition }) => condition !== 'sound');
  }

  /** From this cut on, nothing is known to be damaged. */
  get soundFrom(): Cut {
    return this.unsound.findLast(({ end }) => end)?.end ?? this.archive.floor;
  }

  /** What lies before this cut is dropped or lost, so a peer that lacks it needs a snapshot. */
  get wholeFrom(): Cut {
    return (
      this.unsound.findLast(({ condition }) => condition === 'lost')?.end ?? this.archive.floor
    );
  }

  /** At a start: finds the stretches that were mended, and those that have no file at all. */
  async open(): Promise<void> {
    const names = new Set(await this.options.folder.list());
    for (const stretch of this.log.stretches) {
      const file = this.fileOf(stretch);
      if (names.has(file.name)) await this.adopt(stretch, file);
      else if (!names.has(segmentName(file.base)) && stretch.end?.length !== stretch.cut.length)
        stretch.condition = 'damaged';
    }
  }

  /** Stores the next entries of a copy of a stretch. With its last, the copy takes its place. */
  mend(stretch: Stretch, entries: readonly Entry[], replaced: () => void): void {
    const file = this.fileOf(stretch);
    this.archive.afterSync(async () => {
      if (!this.log.stretches.includes(stretch)) return;
      if (entries[0]?.index === stretch.start.index) await file.begin();
      await file.add(entries);
      if (entries.at(-1)?.index !== stretch.end?.length) return;
      await file.finish();
      const adopted = this.adopt(stretch, file);
      replaced();
      await adopted;
      await this.options.folder.sync();
    });
  }

  private fileOf({ cut }: Stretch): MendedFile {
    return new MendedFile(this.options, cut.base);
  }

  private adopt(stretch: Stretch, file: MendedFile): Promise<void> {
    this.log.replace(stretch, file);
    return file.removeSegmentsBefore(stretch.end?.base ?? 0);
  }
}
