import type { Journal } from './journal.js';
import { encodeRecord, type JournalRecord } from './records.js';

/** For a note that outlasts every epoch. */
export const ALL_EPOCHS = 0;

/** Small facts that a role must find again after a restart. A later one replaces its namesake. */
export class Notes {
  private readonly latest = new Map<string, { readonly epoch: number; readonly text: string }>();

  constructor(private readonly journal: Journal) {}

  get(name: string, epoch: number): string | undefined {
    const note = this.latest.get(name);
    return note?.epoch === epoch ? note.text : undefined;
  }

  set(name: string, epoch: number, text: string, whenDurable?: () => void): void {
    this.latest.set(name, { epoch, text });
    this.journal.append(encodeRecord({ noted: { name, epoch, text } }));
    if (whenDurable) this.journal.whenDurable(whenDurable);
  }

  records(): Uint8Array[] {
    return [...this.latest].map(([name, { epoch, text }]) =>
      encodeRecord({ noted: { name, epoch, text } }),
    );
  }

  restore({ noted }: JournalRecord): void {
    if (noted) this.latest.set(noted.name, noted);
  }
}
