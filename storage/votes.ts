import type { Ballot, Slot, Vote } from '../core/log.js';
import type { Journal } from './journal.js';
import { encodeRecord, lendRecord, type JournalRecord } from './records.js';

export interface StoredVote extends Vote {
  readonly address: number;
}

/** An acceptor's durable state in one epoch: its promise, and its votes not yet in the log. */
export class Votes {
  promised: Ballot | undefined;
  private readonly streams = new Map<number, Map<number, StoredVote>>();

  constructor(
    private readonly journal: Journal,
    private readonly epoch: number,
  ) {}

  /**
   * No peer can give a promise back, so it is stored twice, under separate syncs: damage to the
   * last write and to its marker, which looks like a torn write, cannot take both.
   */
  promise(ballot: Ballot): void {
    this.promised = ballot;
    this.storePromise();
    this.journal.whenDurable(() => this.storePromise());
  }

  whenPromiseIsStored(callback: () => void): void {
    this.journal.whenDurable(() => this.journal.whenDurable(callback));
  }

  cast({ stream, slot, ballot, value }: Vote): void {
    const record = lendRecord({ voted: { epoch: this.epoch, stream, slot, ballot, value } });
    this.put({ stream, slot, ballot, value, address: this.journal.append(record) });
  }

  /** All that it holds, for a snapshot. */
  records(): Uint8Array[] {
    const { epoch, promised } = this;
    const votes = this.all().map(({ stream, slot, ballot, value }) => {
      return encodeRecord({ voted: { epoch, stream, slot, ballot, value } });
    });
    return promised ? [encodeRecord({ promised: { epoch, ballot: promised } }), ...votes] : votes;
  }

  restore({ promised, voted }: JournalRecord, address: number): void {
    if (promised?.epoch === this.epoch) this.promised = promised.ballot;
    if (voted?.epoch === this.epoch) {
      const { stream, slot, ballot, value } = voted;
      this.put({ stream, slot, ballot, value, address });
    }
  }

  get({ stream, slot }: Slot): StoredVote | undefined {
    return this.streams.get(stream)?.get(slot);
  }

  at(address: number): StoredVote | undefined {
    return this.all().find((vote) => vote.address === address);
  }

  /** The slot's value is in the log, which answers for it from now on. */
  forget({ stream, slot }: Slot): void {
    this.streams.get(stream)?.delete(slot);
  }

  all(): StoredVote[] {
    return [...this.streams.values()].flatMap((votes) => [...votes.values()]);
  }

  private storePromise(): void {
    const { epoch, promised: ballot } = this;
    if (ballot) this.journal.append(encodeRecord({ promised: { epoch, ballot } }));
  }

  private put(vote: StoredVote): void {
    const votes = this.streams.get(vote.stream) ?? new Map<number, StoredVote>();
    this.streams.set(vote.stream, votes.set(vote.slot, vote));
  }
}
