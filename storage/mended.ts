// A closed stretch of the log that was copied from a peer, in place of damaged segments. It is laid
// out as a segment is, and holds entries alone: votes and notes of that age are in the next snapshot.
import type { Entry } from '../core/log.js';
import type { JournalOptions } from './journal.js';
import { encodeRecord } from './records.js';
import { readRecords } from './recovery.js';
import {
  nameAt,
  RECORD_PREFIX_BYTES,
  recordPrefix,
  Segment,
  segmentBases,
  segmentName,
  type StoredRecord,
} from './segment.js';
import type { RecordSource } from './stretch.js';

export class MendedFile implements RecordSource {
  readonly name: string;
  private readonly draft: string;

  constructor(
    private readonly place: Pick<JournalOptions, 'folder' | 'folderId'>,
    readonly base: number,
  ) {
    this.name = nameAt(base, 'mended');
    this.draft = nameAt(base, 'mending.new');
  }

  read(address: number, wantedBytes: number): Promise<StoredRecord[]> {
    return readRecords(this.place, this, address, wantedBytes);
  }

  begin(): Promise<void> {
    const { folder, folderId } = this.place;
    return Segment.create(folder, folderId, this.base, this.draft);
  }

  add(entries: readonly Entry[]): Promise<void> {
    return this.withDraft((draft) => {
      let address = draft.end;
      const parts = entries.flatMap(({ index, firstPosition, skipped, seen, value }) => {
        const body = encodeRecord({ delivered: { index, firstPosition, skipped, seen, value } });
        const prefix = recordPrefix(address, body);
        address += RECORD_PREFIX_BYTES + body.length;
        return [prefix, body];
      });
      return draft.append(Buffer.concat(parts));
    });
  }

  async finish(): Promise<void> {
    await this.withDraft((draft) => draft.sync());
    await this.place.folder.rename(this.draft, this.name);
  }

  /** Those that it stands for: a crash may have left more than one between two cuts. */
  async removeSegmentsBefore(end: number): Promise<void> {
    const { folder } = this.place;
    const bases = segmentBases(await folder.list()).filter(
      (base) => base >= this.base && base < end,
    );
    if (bases.length > 0) await folder.sync();
    for (const base of bases) await folder.remove(segmentName(base));
  }

  private async withDraft(work: (draft: Segment) => Promise<void>): Promise<void> {
    const { folder, folderId } = this.place;
    const draft = await Segment.open(folder, folderId, this.base, this.draft);
    await work(draft).finally(() => draft.close());
  }
}
