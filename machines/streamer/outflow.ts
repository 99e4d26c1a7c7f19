import { invariant } from '../../core/errors.js';
import { FIXED_BALLOT } from '../../core/log.js';
import type { Batch } from '../../transport/batch.js';
import { encodeValue } from '../../transport/value.js';
import type { EpochInput } from '../context.js';
import type { EventOf, StreamEntry } from '../events.js';
import { Intake } from '../replication/intake.js';
import type { Precedence, PrecedenceRule } from '../replication/precedence.js';
import { Proposals } from '../replication/proposals.js';

export interface WriterInput extends EpochInput {
  /** Set if, and only if, each node has its own order. */
  readonly precedence?: PrecedenceRule;
}

/** One broadcaster's stream: its entries from their making until they are in the log. */
export class Outflow {
  private readonly proposals: Proposals;
  private readonly intake: Intake;
  private readonly unstored: StreamEntry[] = [];
  private lastSlot = 0;
  private readonly clock: StreamClock;
  private readonly rule: Precedence | undefined;

  constructor(private readonly input: WriterInput) {
    this.rule = input.precedence?.(input.node.replica);
    this.proposals = new Proposals(input, FIXED_BALLOT);
    this.intake = new Intake(input.node, this.rule);
    this.clock = new StreamClock(input);
  }

  get isIdle(): boolean {
    return this.proposals.size === 0;
  }

  enqueue(batch: Batch): void {
    this.intake.admit(batch);
  }

  /** Another stream waits for this one to pass that time. */
  owe(time: number): void {
    this.clock.owe(time);
  }

  /** Writes what is queued, or else an empty entry if a time is owed. */
  fill(pace: 'freely' | 'singly'): void {
    const { proposals, intake, clock } = this;
    while (!intake.isEmpty && (pace === 'freely' ? proposals.hasRoom : this.isIdle)) {
      this.write(intake.take());
    }
    if (clock.isInDebt && proposals.hasRoom) this.write([]);
    if (this.isIdle && intake.isEmpty) intake.reset();
  }

  count(vote: EventOf<'accepted'>): void {
    const { node, epoch } = this.input;
    this.proposals.record(vote);
    // The log may have an entry before its last votes are counted, and then needs no word of it.
    const isStored = (entry: StreamEntry): boolean =>
      this.proposals.chosen(entry) !== undefined || node.replica.isSettled(entry);
    const waiting = this.unstored.findIndex((entry) => !isStored(entry));
    const entries = this.unstored.splice(0, waiting < 0 ? this.unstored.length : waiting);
    if (entries.length > 0) node.tell({ type: 'stored', epoch: epoch.number, entries });
  }

  advance(senders: Iterable<string>): void {
    this.proposals.dropSettled();
    this.intake.advance(senders);
  }

  resendOverdue(): void {
    this.proposals.tick();
  }

  private write(batches: readonly Batch[]): void {
    const { clock, rule } = this;
    const { node, epoch } = this.input;
    const stream = epoch.ownStream;
    invariant(stream, 'only a broadcaster with a stream writes');
    const slot = ++this.lastSlot;
    const waitingAfter = batches.length > 0 ? clock.last : undefined;
    const time = clock.tick(batches.length > 0);
    const after = rule && { marks: rule.causesOf(batches) };
    const value = encodeValue({
      batches: batches.map(({ bytes }) => bytes),
      stamp: { epoch: epoch.number, stream, slot, time, after },
    });
    const entry = { stream, slot, value, time, waitingAfter };
    this.unstored.push(entry);
    this.proposals.propose(entry);
    node.tell({ type: 'written', epoch: epoch.number, entry });
  }
}

/**
 * Microseconds since the epoch began, pushed forward to any time that another stream waits for. It
 * rises strictly whatever the host's clock does; a restart begins a new epoch, and so a new count.
 * Under `timed` it is the date instead.
 */
class StreamClock {
  last = 0;
  private owed = 0;
  private origin: number;
  private busyAt = -Infinity;

  constructor(private readonly input: EpochInput) {
    this.origin = this.hostTime();
  }

  get isInDebt(): boolean {
    return this.owed > this.last;
  }

  owe(time: number): void {
    this.owed = Math.max(this.owed, time);
    this.origin = Math.min(this.origin, this.hostTime() - time);
  }

  /** An idle broadcaster promises a heartbeat ahead, so that it is not asked at every batch. */
  tick(hasBatches: boolean): number {
    const { node, epoch } = this.input;
    if (epoch.record.layout.timed)
      return (this.last = Math.max(this.last + 1, 1000 * node.clock.date()));
    const { heartbeatMs, electionTimeoutMs } = node.config.timing;
    const now = this.hostTime();
    if (hasBatches) this.busyAt = now;
    const lead = now - this.busyAt > 1000 * electionTimeoutMs ? Math.ceil(1000 * heartbeatMs) : 0;
    this.last = Math.max(this.last + 1, now - this.origin + lead);
    return this.last;
  }

  private hostTime(): number {
    return Math.floor(1000 * this.input.node.clock.now());
  }
}
