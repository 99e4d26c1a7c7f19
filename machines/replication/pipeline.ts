import {
  LOG_STREAM,
  NO_BYTES,
  type Ballot,
  type Decision,
  type Proposal,
  type Vote,
} from '../../core/log.js';
import { decodeBatch, type Batch } from '../../transport/batch.js';
import { encodeValue } from '../../transport/value.js';
import { compareBallots } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { notePeerLog } from '../member/progress.js';
import { Intake } from './intake.js';
import { Proposals } from './proposals.js';

/** What must be proposed again past the log's end: each vote's value, and nothing in each hole. */
export function recoverTail(votes: readonly Vote[], logLength: number): Proposal[] {
  const values = new Map(
    votes.filter(({ stream }) => stream === LOG_STREAM).map(({ slot, value }) => [slot, value]),
  );
  const count = Math.max(logLength, ...values.keys()) - logLength;
  return Array.from({ length: count }, (_, offset) => {
    const slot = logLength + 1 + offset;
    return { stream: LOG_STREAM, slot, value: values.get(slot) ?? NO_BYTES };
  });
}

/** Delivers from this node's own votes what a commit says was chosen. */
export function learn(input: EpochInput, commit: EventOf<'commit' | 'heartbeat'>): void {
  const { from, ballot, first, last } = commit;
  const { log, votes } = input.node.replica;
  const decisions: Decision[] = [];
  for (let index = log.length + 1; index >= first && index <= last; index++) {
    const vote = votes.get({ stream: LOG_STREAM, slot: index });
    if (!vote || compareBallots(ballot, vote.ballot) !== 0) break;
    decisions.push({ index, value: vote.value });
  }
  if (decisions.length > 0) input.node.tell({ type: 'ordered', decisions });
  if (log.length + decisions.length < last) notePeerLog(input.node, from, last);
}

export function passToLeader({ node, epoch }: EpochInput, { batch }: EventOf<'submit'>): void {
  node.send(node.ordering.leader ?? [], {
    type: 'propose',
    epoch: epoch.number,
    batch: batch.bytes,
  });
}

export function batchIn(event: EventOf<'submit' | 'propose'>): Batch {
  return event.type === 'submit' ? event.batch : decodeBatch(event.batch);
}

/** One leader's run of slots: many are proposed at once, and they are released in order. */
export class Pipeline {
  private readonly proposals: Proposals;
  private readonly intake: Intake;
  private lastProposed: number;
  /** The slots that this leader has itself seen chosen, and so can vouch for. */
  private first: number;
  private last: number;
  /** Heartbeats since a proposal was last open. */
  private quietBeats = 0;

  constructor(
    private readonly input: EpochInput,
    readonly ballot: Ballot,
  ) {
    const { replica } = input.node;
    this.proposals = new Proposals(input, ballot);
    this.intake = new Intake(input.node);
    this.lastProposed = this.last = replica.log.length;
    this.first = this.last + 1;
  }

  private get commit(): Omit<EventOf<'commit'>, 'type' | 'from'> {
    const { ballot, first, last } = this;
    return { epoch: this.input.epoch.number, ballot, first, last };
  }

  /** The log holds a slot that was never proposed here, so another leader has been at work. */
  get isOvertaken(): boolean {
    return this.input.node.replica.log.length > this.lastProposed;
  }

  get isIdle(): boolean {
    return this.proposals.size === 0;
  }

  get hasLongBeenIdle(): boolean {
    const { heartbeatMs, electionTimeoutMs } = this.input.node.config.timing;
    return this.quietBeats * heartbeatMs >= electionTimeoutMs;
  }

  propose(proposal: Proposal): void {
    this.quietBeats = 0;
    this.lastProposed = proposal.slot;
    this.proposals.propose(proposal);
  }

  enqueue(batch: Batch): void {
    this.intake.admit(batch);
  }

  fill(): void {
    const { proposals, intake } = this;
    while (!intake.isEmpty && proposals.hasRoom) {
      const value = encodeValue({ batches: intake.take().map(({ bytes }) => bytes) });
      this.propose({ stream: LOG_STREAM, slot: this.lastProposed + 1, value });
    }
    if (this.isIdle) intake.reset();
  }

  count(vote: EventOf<'accepted'>): void {
    this.proposals.record(vote);
    this.release();
  }

  /** Takes note of the log's growth, which may have come from a peer instead of from here. */
  advance(senders: Iterable<string>): void {
    const { length } = this.input.node.replica.log;
    if (length > this.last) {
      this.last = length;
      this.first = length + 1;
    }
    this.proposals.dropSettled();
    this.intake.advance(senders);
    this.release();
  }

  /** Shows the participants that the leader lives, and repeats what is overdue. */
  beat(): void {
    const { node, epoch } = this.input;
    const others = epoch.participants.filter((id) => id !== node.self);
    node.send(others, { type: 'heartbeat', ...this.commit });
    this.proposals.tick();
    if (this.isIdle) this.quietBeats++;
  }

  private release(): void {
    const { node, epoch } = this.input;
    const decisions: Decision[] = [];
    for (;;) {
      const value = this.proposals.chosen({ stream: LOG_STREAM, slot: this.last + 1 });
      if (!value) break;
      decisions.push({ index: ++this.last, value });
    }
    if (decisions.length === 0) return;
    const followers = epoch.acceptors.filter((id) => id !== node.self);
    node.send(followers, { type: 'commit', ...this.commit });
    node.tell({ type: 'released', decisions, holders: epoch.acceptors });
    node.tell({ type: 'ordered', decisions });
  }
}
