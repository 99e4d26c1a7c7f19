import type { Relaying } from '../../core/cluster.js';
import { FIRST_BROADCAST_STREAM, FIXED_BALLOT, type Proposal, type Slot } from '../../core/log.js';
import { includes } from '../../core/vector.js';
import { slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import type { Holdback } from './holdback.js';
import { Unstable } from './unstable.js';

/** One node's part in getting each stream's entries to every member. */
export class Diffusion {
  private readonly unstable: Unstable;
  /** The undelivered entries for which this acceptor has spoken. */
  private readonly vouched = new Map<string, Slot>();
  private readonly takesPart: boolean;

  constructor(
    private readonly input: EpochInput,
    private readonly relaying: Relaying,
    private readonly holdback: Holdback,
  ) {
    this.unstable = new Unstable(input);
    this.takesPart = input.epoch.participants.includes(input.node.self);
  }

  /** Whether it has anything that a broadcaster's failure would leave it to pass on. */
  get hasLooseEnds(): boolean {
    return this.unstable.size > 0 || this.unspokenVotes().length > 0;
  }

  /** Entries of the node's own stream, which may now be delivered. */
  release(entries: readonly Proposal[]): void {
    const { node, epoch } = this.input;
    const holders = epoch.isUnilateral ? [] : epoch.acceptors;
    const others = this.members().filter((id) => id !== node.self);
    for (const entry of entries) {
      const held = this.holdback.hold(entry);
      if (held) held.isStored = true;
      const bare = others.filter((id) => holders.includes(id));
      const lacking = others.filter((id) => !holders.includes(id));
      this.send(bare, { ...entry, value: null }, true);
      this.send(lacking, entry, true);
    }
  }

  receive(relay: EventOf<'relay'>): void {
    const { node, epoch } = this.input;
    const { stream, slot, from } = relay;
    const value = relay.value ?? node.replica.votes.get(relay)?.value;
    if (!value || this.writerOf(relay) === undefined) return;
    const entry = { stream, slot, value };
    const held = this.holdback.hold(entry);
    if (!held) return;
    if (!relay.stored) {
      held.isStored ||= epoch.isQuorum(held.holders.add(from));
      this.store(entry);
    } else if (!held.isStored) {
      held.isStored = true;
      this.keepOrPassOn(entry);
    }
  }

  /** The acceptor has just been asked to store this. */
  noteVote(slot: Slot): void {
    if (this.mustRelay(slot) || this.holdback.get(slot)?.holders.size) this.vouchFor(slot);
  }

  /** Passes on what suspects may have failed to, and forgets what all have. */
  tidy(): void {
    this.unstable.dropStable();
    for (const entry of this.unstable.take((each) => this.mustRelay(each))) this.passOn(entry);
    for (const vote of this.unspokenVotes()) if (this.mustRelay(vote)) this.vouchFor(vote);
  }

  private keepOrPassOn(entry: Proposal): void {
    const { epoch } = this.input;
    // Under eager and uniform relaying, the acceptors have told everyone already.
    if (!this.takesPart || (this.relaying === 'eager' && !epoch.isUnilateral)) return;
    if (this.mustRelay(entry)) this.passOn(entry);
    else this.unstable.keep(entry);
  }

  private passOn(entry: Proposal): void {
    const { node, epoch } = this.input;
    const lacks = (id: string): boolean => {
      if (id === node.self || id === this.writerOf(entry)) return false;
      const report = node.peers.reportOf(id);
      const isInEpoch = typeof report === 'object' && report.epochNumber === epoch.number;
      return !isInEpoch || !includes(report.seen, entry);
    };
    this.send(this.members().filter(lacks), entry, true);
  }

  /** A stream's slot has one possible value, so anyone may propose it. */
  private store(entry: Proposal): void {
    const { node, epoch } = this.input;
    if (!epoch.votesHere || this.vouched.has(slotKey(entry))) return;
    node.send(node.self, { type: 'accept', epoch: epoch.number, ballot: FIXED_BALLOT, ...entry });
  }

  /** Not for a seal's vote: a rival's shorter tail may yet win. */
  private vouchFor({ stream, slot }: Slot): void {
    const { replica } = this.input.node;
    const vote = replica.votes.get({ stream, slot });
    if (!vote || vote.ballot.sealing || this.vouched.has(slotKey(vote))) return;
    for (const [key, each] of this.vouched) if (replica.isSettled(each)) this.vouched.delete(key);
    this.vouched.set(slotKey(vote), { stream, slot });
    replica.journal.whenDurable(() => this.send(this.members(), vote, false));
  }

  private unspokenVotes(): Slot[] {
    const { votes } = this.input.node.replica;
    return votes.all().filter((vote) => !vote.ballot.sealing && !this.vouched.has(slotKey(vote)));
  }

  private mustRelay(slot: Slot): boolean {
    const { self, peers } = this.input.node;
    const writer = this.writerOf(slot);
    if (writer === undefined) return false;
    return this.relaying === 'eager' || (writer !== self && peers.reportOf(writer) === undefined);
  }

  private writerOf({ stream }: Slot): string | undefined {
    return this.input.epoch.record.layout.streams[stream - FIRST_BROADCAST_STREAM]?.node;
  }

  private members(): string[] {
    const { config, membership } = this.input.node;
    return config.nodes.map(({ id }) => id).filter((id) => !membership?.isSuspected(id));
  }

  private send(
    to: readonly string[],
    { stream, slot, value }: Slot & { value: Uint8Array | null },
    stored: boolean,
  ): void {
    const { node, epoch } = this.input;
    node.send(to, { type: 'relay', epoch: epoch.number, stream, slot, value, stored });
  }
}
