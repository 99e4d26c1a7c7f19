import { invariant } from '../../core/errors.js';
import { LOG_STREAM, NO_BYTES, type Decision, type Entry, type Slot } from '../../core/log.js';
import { join, slotIn, type Vector } from '../../core/vector.js';
import { EntryLog } from '../../storage/entry-log.js';
import { Archive, type ArchiveOptions } from '../../storage/archive.js';
import { History } from '../../storage/history.js';
import { Journal } from '../../storage/journal.js';
import { ALL_EPOCHS, Notes } from '../../storage/notes.js';
import { decodeRecord, type DeliveredRecord } from '../../storage/records.js';
import type { StoredRecord } from '../../storage/segment.js';
import { decodeState, encodeState, type Snapshot } from '../../storage/snapshot.js';
import { Votes, type StoredVote } from '../../storage/votes.js';
import { decodeBatch, decodeMessages, type Batch } from '../../transport/batch.js';
import {
  decodeValue,
  encodeValue,
  type Epoch,
  type Excerpt,
  type Stamp,
} from '../../transport/value.js';
import { EpochView } from '../epoch.js';
import { Registry } from '../registry/registry.js';
import { withEpoch, type Reign } from '../reigns.js';
import { Picks } from '../teller/picks.js';
import { Ledger, type Internals } from './ledger.js';
import type { Standing } from './peers.js';
import { Punctuality, type Lateness } from './punctuality.js';

const HOLDING_NOTE = 'topics';
/** Of a vote that comes from a snapshot, and so lies in no segment. */
const NO_ADDRESS = -1;

/** The topics of a log that is not whole, and the epoch from which they are known to be its node's. */
export interface Holding {
  readonly topics: readonly string[];
  readonly asOf: number;
}

interface Pace {
  readonly time: number;
  readonly busyEntries: number;
}

interface Applied {
  readonly entry: Entry;
  readonly batches: readonly Batch[];
  /** This node's vote for the same value, if it cast one. */
  readonly vote: StoredVote | undefined;
  readonly lateness: Lateness | undefined;
}

/** All of a node's durable state. Recovery rebuilds it by the very steps that built it. */
export class Replica {
  readonly folderId: string;
  readonly journal: Journal;
  readonly log: EntryLog;
  readonly notes: Notes;
  readonly archive: Archive;
  readonly history: History;
  readonly registry = new Registry();
  /** Absent until the first entry, which founds the cluster. */
  epoch: EpochView | undefined;
  /** The three below are replaced as epochs begin. */
  votes: Votes;
  picks: Picks;
  ledger = new Ledger({ senderLimit: 0, keyLimit: 0 });
  /** What the log holds of this epoch's streams, its own aside. */
  taken: Vector = [];
  /** The present one is last. */
  reigns: readonly Reign[] = [];
  /** The latest epoch whose record, and so all before it, is on the disk. */
  storedEpoch = 0;
  /** Whether what is being delivered was fetched, and so may have been decided long ago. */
  isCatchingUp = false;
  /** Set for good once the log takes excerpts. Its ledger then knows the position, and no more. */
  holding: Holding | undefined;
  /** Set under `timed`. The member empties the list, and reports what was in it. */
  punctuality: Punctuality | undefined;
  readonly late: Lateness[] = [];
  private readonly paces = new Map<number, Pace>();
  private ownOrderAddress: number | undefined;
  private readonly internals: Internals = {
    take: (batch, messages) => this.registry.apply(batch, messages, this.epoch?.isTotal === true),
    presentView: () => this.registry.agreements.group.view.id,
  };

  constructor(
    private readonly self: string,
    options: ArchiveOptions,
  ) {
    this.folderId = options.folderId;
    this.journal = new Journal(options);
    this.log = new EntryLog(this.journal, options.tuning);
    this.notes = new Notes(this.journal);
    this.archive = new Archive(this.journal, this.notes, options);
    this.history = new History(this.log, this.archive, options);
    this.votes = new Votes(this.journal, 0);
    this.picks = new Picks(this.votes);
    this.registry.agreements.onDecision = (key) => this.picks.drop(key);
  }

  /** Tells how many torn bytes were dropped from the end of the journal. */
  async recover(): Promise<number> {
    const { archive, journal, log } = this;
    const snapshot = await archive.open();
    log.follow(archive.cuts);
    if (snapshot) this.restoreSnapshot(snapshot);
    const tornBytes = await journal.recover(archive.latest.base, (record) => this.restore(record));
    await archive.settle();
    log.follow(archive.cuts);
    await this.history.open();
    this.storedEpoch = this.epoch?.number ?? 0;
    const holding = this.notes.get(HOLDING_NOTE, ALL_EPOCHS);
    if (holding !== undefined) this.holding = JSON.parse(holding) as Holding;
    return tornBytes;
  }

  async close(): Promise<void> {
    await this.archive.idle();
    await this.journal.close();
  }

  /**
   * Whether every node's log has the same entries up to here. Only there is a snapshot taken, so
   * that it holds all that any shorter log does.
   */
  get isLinedUp(): boolean {
    return this.epoch !== undefined && !(this.epoch.hasOwnOrder && this.taken.length > 0);
  }

  takeSnapshot(): void {
    const { log, ledger, epoch, reigns } = this;
    invariant(epoch && this.isLinedUp, 'a snapshot is taken where all logs agree');
    const state = encodeState({
      length: log.length,
      epoch: encodeValue({ epoch: epoch.record }),
      streams: this.taken.map((mark) => ({ ...mark, ...this.paceOf(mark.stream) })),
      reigns,
      ledger: ledger.save(),
      registry: this.registry.save(),
    });
    this.archive.cut({
      length: log.length,
      position: ledger.position,
      state,
      votes: this.votes.records(),
    });
    log.follow(this.archive.cuts);
  }

  /** Stores a peer's snapshot in place of the whole log. The replica must then be loaded afresh. */
  install(state: Uint8Array): void {
    const { length, ledger } = decodeState(state);
    if (length <= this.log.length) return;
    this.archive.cut(
      { length, position: ledger.position, state, votes: this.votes.records() },
      true,
    );
  }

  narrow({ topics, asOf }: Holding): void {
    this.holding = { topics, asOf };
    this.notes.set(HOLDING_NOTE, ALL_EPOCHS, JSON.stringify(this.holding));
  }

  dropOldLog(stretch: number): void {
    this.archive.dropBefore(this.archive.wantedFloor(stretch));
    this.log.follow(this.archive.cuts);
  }

  get standing(): Standing {
    const { log, epoch } = this;
    const seen = epoch?.hasOwnOrder ? this.taken : [];
    return { length: log.length, epochNumber: epoch?.number ?? 0, seen };
  }

  /** The last slot of a stream that the log holds. */
  settledSlot(stream: number): number {
    return stream === LOG_STREAM ? this.log.length : slotIn(this.taken, stream);
  }

  settledSlots(): Slot[] {
    return [{ stream: LOG_STREAM, slot: this.log.length }, ...this.taken];
  }

  /** The time of a stream's last entry in the log, and how many of its entries held batches. */
  paceOf(stream: number): Pace {
    return this.paces.get(stream) ?? { time: 0, busyEntries: 0 };
  }

  /**
   * Calls back once all that is delivered may be shown. An order of the node's own would come out
   * differently if a power cut took it, so it must be on the disk first.
   */
  whenShowable(callback: () => void): void {
    const { ownOrderAddress, journal } = this;
    if (ownOrderAddress === undefined || journal.isDurable(ownOrderAddress)) callback();
    else journal.whenDurable(callback);
  }

  isSettled({ stream, slot }: Slot): boolean {
    return slot <= this.settledSlot(stream);
  }

  /** Appends the next entry, and gives the batches that it held. */
  deliver(decision: Decision): readonly Batch[] {
    const { entry, batches, vote, lateness } = this.apply(decision);
    if (lateness) this.late.push(lateness);
    const address = this.log.append(entry, vote?.address);
    if (entry.seen.length > 0) this.ownOrderAddress = address;
    const { epoch } = this;
    if (epoch?.record.index === entry.index)
      this.journal.whenDurable(() => (this.storedEpoch = epoch.number));
    // This is the epoch's only chance, and the archivist would hear of it too late.
    if (epoch?.hasOwnOrder && this.isLinedUp && this.archive.fullness > 0.5) this.takeSnapshot();
    return batches;
  }

  private apply({ index, value }: Decision): Applied {
    const content = decodeValue(value);
    const batches = content.batches.map(decodeBatch);
    invariant(this.epoch ?? content.epoch, 'the log begins with an epoch');

    const { stamp } = content;
    const slot = stamp ?? { stream: LOG_STREAM, slot: index };
    if (stamp) this.take(stamp, batches.length > 0);
    if (batches.length > 0) this.archive.hasNews = true;
    const held = this.votes.get(slot);
    const vote = held && Buffer.compare(held.value, value) === 0 ? held : undefined;
    this.votes.forget(slot);

    const firstPosition = this.ledger.position + 1;
    const skipped = content.excerpt
      ? this.applyExcerpt(content.excerpt)
      : this.ledger.apply(index, batches, stamp?.after ? 'own' : 'total', this.internals);
    const seen = stamp?.after ? this.taken : [];
    const entry = { index, firstPosition, skipped, seen, value };
    const lateness = stamp ? this.punctuality?.note(stamp, entry, batches, this.ledger) : undefined;
    if (content.epoch) this.begin(content.epoch, index);
    return { entry, batches, vote, lateness };
  }

  private applyExcerpt({ positions, pieces, internal }: Excerpt): Uint8Array {
    this.ledger.position += positions;
    if (pieces.length + internal.length > 0) this.archive.hasNews = true;
    for (const batch of internal.map(decodeBatch))
      this.internals.take(batch, decodeMessages(batch.messages));
    return NO_BYTES;
  }

  private take({ epoch, stream, slot, time }: Stamp, isBusy: boolean): void {
    const isNext = epoch === this.epoch?.number && slot === this.settledSlot(stream) + 1;
    invariant(isNext, 'each stream enters the log in order');
    this.taken = join(this.taken, [{ stream, slot }]);
    const busyEntries = this.paceOf(stream).busyEntries + Number(isBusy);
    this.paces.set(stream, { time: time ?? 0, busyEntries });
  }

  private begin(epoch: Epoch, index: number): void {
    const follows = epoch.number === (this.epoch?.number ?? 0) + 1 && epoch.index === index;
    invariant(follows, 'each epoch begins where the one before it was decided to end');
    if (!this.epoch) this.ledger = new Ledger(epoch);
    if (this.epoch?.hasOwnOrder) this.ledger.lineUp(index);
    if (epoch.restoredAt !== null && epoch.restoredAt !== this.epoch?.record.restoredAt)
      this.registry.noteRestore(epoch.restoredAt);
    this.reigns = withEpoch(this.reigns, epoch);
    this.registry.agreements.carryOver(epoch.carried);
    this.enter(epoch);
    if (!this.epoch?.isTotal) this.registry.endSessions();
  }

  private enter(epoch: Epoch): void {
    this.taken = [];
    this.paces.clear();
    this.punctuality = epoch.layout.timed ? new Punctuality(epoch.layout) : undefined;
    this.epoch = new EpochView(epoch, this.self, this.folderId);
    this.votes = new Votes(this.journal, epoch.number);
    this.picks = new Picks(this.votes);
    this.registry.agreements.enter(this.epoch);
  }

  private restoreSnapshot({ state, belongings }: Snapshot): void {
    const { epoch: value, streams, reigns, ledger, registry } = decodeState(state);
    const { epoch } = decodeValue(value);
    invariant(epoch, 'a snapshot has an epoch');
    this.ledger = new Ledger(epoch);
    this.ledger.restore(ledger);
    this.registry.restore(registry);
    this.enter(epoch);
    this.reigns = reigns;
    this.taken = streams.map(({ stream, slot }) => ({ stream, slot }));
    for (const { stream, time, busyEntries } of streams)
      this.paces.set(stream, { time, busyEntries });
    for (const body of belongings.records) this.restore({ address: NO_ADDRESS, body });
    // A peer's snapshot goes further than the log that these were cast beside.
    for (const vote of this.votes.all()) if (this.isSettled(vote)) this.votes.forget(vote);
    this.picks.keepOnly((key) => this.registry.agreements.takesPicks(key));
  }

  private restore({ address, body }: StoredRecord): void {
    const record = decodeRecord(body);
    if (record.delivered) this.restoreEntry(record.delivered, address);
    else if (record.noted) this.notes.restore(record);
    else this.votes.restore(record, address);
    if (record.voted && record.voted.epoch === this.epoch?.number) this.picks.restore(record.voted);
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
