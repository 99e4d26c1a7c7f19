import { invariant } from '../../core/errors.js';
import { LOG_STREAM, type Decision, type Entry, type Slot } from '../../core/log.js';
import { EntryLog } from '../../storage/entry-log.js';
import { Journal, type JournalOptions } from '../../storage/journal.js';
import { decodeRecord, type DeliveredRecord } from '../../storage/records.js';
import type { StoredRecord } from '../../storage/segment.js';
import { Votes, type StoredVote } from '../../storage/votes.js';
import { decodeBatch, type Batch } from '../../transport/batch.js';
import { decodeValue, type Epoch } from '../../transport/value.js';
import { EpochView } from '../epoch.js';
import { Ledger } from './ledger.js';

interface Applied {
  readonly entry: Entry;
  readonly batches: readonly Batch[];
  /** This node's vote for the same value, if it cast one. */
  readonly vote: StoredVote | undefined;
}

/** All of a node's durable state. Recovery rebuilds it by the very steps that built it. */
export class Replica {
  readonly folderId: string;
  readonly journal: Journal;
  readonly log: EntryLog;
  /** Absent until the first entry, which founds the cluster. */
  epoch: EpochView | undefined;
  /** The two below are replaced as epochs begin. */
  votes: Votes;
  ledger = new Ledger({ senderLimit: 0, keyLimit: 0 });

  constructor(
    private readonly self: string,
    options: JournalOptions,
  ) {
    this.folderId = options.folderId;
    this.journal = new Journal(options);
    this.log = new EntryLog(this.journal, options.tuning);
    this.votes = new Votes(this.journal, 0);
  }

  /** Tells how many torn bytes were dropped from the end of the journal. */
  recover(): Promise<number> {
    return this.journal.recover((record) => this.restore(record));
  }

  /** The last slot of a stream that the log holds. */
  settledSlot(stream: number): number {
    return stream === LOG_STREAM ? this.log.length : 0;
  }

  settledSlots(): Slot[] {
    return [{ stream: LOG_STREAM, slot: this.log.length }];
  }

  isSettled({ stream, slot }: Slot): boolean {
    return slot <= this.settledSlot(stream);
  }

  /** Appends the next entry, and gives the batches that it held. */
  deliver(decision: Decision): readonly Batch[] {
    const { entry, batches, vote } = this.apply(decision);
    this.log.append(entry, vote?.address);
    return batches;
  }

  private apply({ index, value }: Decision): Applied {
    const content = decodeValue(value);
    const batches = content.batches.map(decodeBatch);
    invariant(this.epoch ?? content.epoch, 'the log begins with an epoch');

    const slot = { stream: LOG_STREAM, slot: index };
    const held = this.votes.get(slot);
    const vote = held && Buffer.compare(held.value, value) === 0 ? held : undefined;
    this.votes.forget(slot);

    const firstPosition = this.ledger.position + 1;
    const skipped = this.ledger.apply(index, batches);
    if (content.epoch) this.begin(content.epoch, index);
    return { entry: { index, firstPosition, skipped, value }, batches, vote };
  }

  private begin(epoch: Epoch, index: number): void {
    const follows = epoch.number === (this.epoch?.number ?? 0) + 1 && epoch.index === index;
    invariant(follows, 'each epoch begins where the one before it was decided to end');
    if (!this.epoch) this.ledger = new Ledger(epoch);
    this.epoch = new EpochView(epoch, this.self, this.folderId);
    this.votes = new Votes(this.journal, epoch.number);
  }

  private restore({ address, body }: StoredRecord): void {
    const record = decodeRecord(body);
    if (record.delivered) this.restoreEntry(record.delivered, address);
    else this.votes.restore(record, address);
  }

  private restoreEntry(record: DeliveredRecord, address: number): void {
    const { index, voteAddress } = record;
    const value = voteAddress === null ? record.value : this.votes.at(voteAddress)?.value;
    invariant(value, 'an entry holds its value or points to a vote that does');
    const { entry } = this.apply({ index, value });
    const isSame =
      entry.firstPosition === record.firstPosition &&
      Buffer.compare(entry.skipped, record.skipped) === 0;
    invariant(isSame, `replaying entry ${index} gives the positions that it had`);
    this.log.restore(entry, address);
  }
}
