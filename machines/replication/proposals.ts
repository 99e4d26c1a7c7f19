import { MiB } from '../../core/limits.js';
import type { Ballot, Proposal, Slot } from '../../core/log.js';
import { compareBallots, slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';

/** A proposal is sent again after 2, 4 and 8 ticks, then every 8: a slow disk is not a loss. */
const RESEND_AGES = [2, 4];
const RESEND_EVERY = 8;
const RESEND_BYTES = 8 * MiB;

/** How much may be proposed and not yet delivered. Meanwhile batches gather into larger entries. */
const WINDOW_SLOTS = 32;
const WINDOW_BYTES = 8 * MiB;

interface Open {
  readonly proposal: Proposal;
  readonly voters: Set<string>;
  ticks: number;
}

/** Paxos phase 2 for one ballot: proposals that are out, and who has stored each. */
export class Proposals {
  private bytes = 0;
  private wasAnswered = false;
  private readonly open = new Map<string, Open>();

  constructor(
    private readonly input: EpochInput,
    readonly ballot: Ballot,
  ) {}

  get size(): number {
    return this.open.size;
  }

  get hasRoom(): boolean {
    return this.size < WINDOW_SLOTS && this.bytes < WINDOW_BYTES;
  }

  propose(proposal: Proposal): void {
    this.open.set(slotKey(proposal), { proposal, voters: new Set(), ticks: 0 });
    this.bytes += proposal.value.length;
    this.send(this.input.epoch.acceptors, proposal);
  }

  record(event: EventOf<'accepted'>): void {
    if (compareBallots(event.ballot, this.ballot) !== 0) return;
    const voters = this.open.get(slotKey(event))?.voters;
    if (voters?.has(event.from) !== false) return;
    voters.add(event.from);
    this.wasAnswered = true;
  }

  /** The slot's value, if a majority has stored it at this ballot. */
  chosen(slot: Slot): Uint8Array | undefined {
    const open = this.open.get(slotKey(slot));
    return open && this.input.epoch.isQuorum(open.voters) ? open.proposal.value : undefined;
  }

  /** Drops the proposals whose slots the log now holds. */
  dropSettled(): void {
    for (const [key, { proposal }] of this.open) {
      if (!this.input.node.replica.isSettled(proposal)) continue;
      this.open.delete(key);
      this.bytes -= proposal.value.length;
    }
  }

  tick(): void {
    const { epoch } = this.input;
    let budget = RESEND_BYTES;
    // A seal's tail has no window, and an acceptor drops what its disk has no room for. So while
    // votes come in, the rest is offered again at once.
    const isPressing = this.ballot.sealing && this.wasAnswered;
    this.wasAnswered = false;
    for (const open of this.open.values()) {
      open.ticks++;
      const isDue =
        isPressing || RESEND_AGES.includes(open.ticks) || open.ticks % RESEND_EVERY === 0;
      if (!isDue || budget <= 0 || epoch.isQuorum(open.voters)) continue;
      budget -= open.proposal.value.length;
      this.send(epoch.acceptorsNotIn(open.voters), open.proposal);
    }
  }

  private send(to: readonly string[], { stream, slot, value }: Proposal): void {
    const { node, epoch } = this.input;
    node.send(to, {
      type: 'accept',
      epoch: epoch.number,
      ballot: this.ballot,
      stream,
      slot,
      value,
    });
  }
}
