import { KiB } from '../../core/limits.js';
import type { EpochInput } from '../../machines/context.js';
import type { EventOf } from '../../machines/events.js';
import { weightOf } from '../../machines/registry/instances.js';
import type { AgreementRecord } from '../../machines/registry/records.js';
import { Poll } from '../../machines/teller/quorums.js';
import type { KeyedValue } from '../../transport/value.js';
import { FOR_GOOD } from '../replicated/patience.js';
import type { Desk } from './desk.js';

/** An eighth of what an acceptor holds. Further calls wait until the log has decided some. */
const WINDOW_WEIGHT = 256 * KiB;

export interface BidderInput extends EpochInput {
  readonly desk: Desk;
}

interface Bid extends KeyedValue {
  readonly poll: Poll;
  isRecording: boolean;
  /** The first retry may come at once, so that is not yet a wait. */
  isFresh: boolean;
}

function proposal(key: string, value: Uint8Array, checkedIn: number): AgreementRecord {
  return { type: 'agreement.propose', key, value, checkedIn };
}

/** The keys that this node is seeing through to the log, whether or not a caller still waits. */
export class Bids {
  private readonly keys = new Map<string, Bid>();
  private weight = 0;

  constructor(private readonly input: BidderInput) {}

  get isEmpty(): boolean {
    return this.keys.size === 0;
  }

  /** For the calls that wait, as far as there is room. */
  openForCalls(): void {
    const { waits, table } = this.input.desk;
    const opened: KeyedValue[] = [];
    for (const { key, payload: value } of waits.proposals) {
      if (this.keys.has(key)) this.decideIfChosen(key);
      else if (this.weight >= WINDOW_WEIGHT || table.instances.isFull) break;
      else if (this.open({ key, value })) opened.push({ key, value });
    }
    this.send(this.input.epoch.acceptors, opened);
  }

  /** The acceptor's own bound holds for these. */
  adopt(picks: readonly KeyedValue[]): void {
    const opened = picks.filter((pick) => this.open(pick));
    this.send(this.input.epoch.acceptors, opened);
  }

  count({ from, picks }: EventOf<'picked'>): void {
    for (const { key, value } of picks) this.keys.get(key)?.poll.add(from, value);
  }

  decideIfChosen(key: string): void {
    const { desk, epoch } = this.input;
    const chosen = this.keys.get(key)?.poll.chosen(epoch);
    if (!chosen || !desk.table.takesPicks(key)) return;
    desk.unlogged.set(key, proposal(key, chosen, epoch.number));
    desk.waits.decide(key, chosen);
  }

  /** It does not wait to see whether the fast path fails: the log must learn the value either way. */
  recordIfSafe(key: string): void {
    const { desk, epoch } = this.input;
    const bid = this.keys.get(key);
    const value = bid?.poll.safe(epoch);
    if (!bid || !value || bid.isRecording || !desk.table.takesPicks(key)) return;
    bid.isRecording = true;
    desk.post(proposal(key, value, epoch.number), FOR_GOOD, () => (bid.isRecording = false));
  }

  dropDecided(): void {
    for (const { key, value } of this.keys.values()) {
      if (this.input.desk.table.takesPicks(key)) continue;
      this.keys.delete(key);
      this.weight -= weightOf(key, value);
    }
  }

  repeatOverdue(): void {
    const { epoch } = this.input;
    const bids = [...this.keys.values()];
    const overdue = bids.filter(({ isFresh, poll }) => !isFresh && !poll.chosen(epoch));
    for (const acceptor of epoch.acceptors) {
      const unanswered = overdue.filter(({ poll }) => !poll.voters.has(acceptor));
      this.send([acceptor], unanswered);
    }
    for (const bid of bids) {
      bid.isFresh = false;
      this.recordIfSafe(bid.key);
    }
  }

  private open({ key, value }: KeyedValue): boolean {
    if (this.keys.has(key) || !this.input.desk.table.takesPicks(key)) return false;
    this.keys.set(key, { key, value, poll: new Poll(), isRecording: false, isFresh: true });
    this.weight += weightOf(key, value);
    return true;
  }

  private send(to: readonly string[], picks: readonly KeyedValue[]): void {
    const { node, epoch } = this.input;
    if (picks.length > 0) node.send(to, { type: 'bid', epoch: epoch.number, picks });
  }
}
