import { pick } from '../../core/choice.js';
import { FIXED_BALLOT, ROUND_STREAM, type Proposal } from '../../core/log.js';
import { covers, includes, join, type Vector } from '../../core/vector.js';
import { encodeValue } from '../../transport/value.js';
import type { EventOf } from '../events.js';
import { notePeerLog } from '../member/progress.js';
import { Proposals } from '../replication/proposals.js';
import { Bundles, lineUp } from './bundles.js';
import { Electorate, type VoterInput } from './electorate.js';
import { Tally } from './tally.js';

const NOTE = 'vote';

interface Ending {
  readonly base: Vector;
  readonly outcome: Vector;
}

/** The entry that closes a round where the order is total. All who end the round make the same. */
function closingEntry(epoch: number, round: number, outcome: Vector): Proposal {
  const slot = { stream: ROUND_STREAM, slot: round };
  return { ...slot, value: encodeValue({ stamp: { epoch, ...slot }, outcome }) };
}

/** What a voter knows: the round that it is in, its list of votes, and how the last one ended. */
export class Rounds {
  number = 1;
  tally: Tally;
  /** How this round ends, once that is known; and whether a peer told us, and so has delivered it. */
  outcome: Vector | undefined;
  isOutcomeHearsay = false;
  /** The last round in which it knew of votes, for the inspector. */
  ended: { readonly number: number; readonly tally: Tally } | undefined;
  readonly electorate: Electorate;
  readonly bundles: Bundles;
  /** All that is known to be stored; and of that, this node's own. */
  private candidates: Vector = [];
  private own: Vector = [];
  /** What others had delivered before they came to this round, which goes before its outcome. */
  private floor: Vector = [];
  private base: Vector = [];
  /** The vote noted before a restart. It may not be synced yet, so it is stored again. */
  private recovered: Vector | undefined;
  private previous: Ending | undefined;
  private upcoming: Tally;
  private informant: string | undefined;
  private closing: Proposals | undefined;

  constructor(private readonly input: VoterInput) {
    const { node, epoch } = input;
    this.electorate = new Electorate(input);
    this.bundles = new Bundles(input);
    this.tally = new Tally(this.electorate.size);
    this.upcoming = new Tally(this.electorate.size);
    const note = node.replica.notes.get(NOTE, epoch.number);
    const noted =
      note === undefined ? undefined : (JSON.parse(note) as { round: number; marks: Vector });
    this.number = epoch.hasOwnOrder ? (noted?.round ?? 1) : this.roundByLog;
    if (noted?.round === this.number) this.recovered = noted.marks;
  }

  get hasWork(): boolean {
    if (this.recovered) return true;
    return this.tally.count > 0 || this.undelivered(this.candidates).length > 0;
  }

  get hasVoted(): boolean {
    return this.tally.voteAmong([this.electorate.place]) !== undefined;
  }

  get groupVote(): Vector | undefined {
    return this.tally.voteAmong(this.electorate.groupPlaces);
  }

  /** All that a group could vote for. */
  get agenda(): Vector {
    return this.undelivered(this.candidates);
  }

  get hasReachedFloor(): boolean {
    return covers(this.input.node.replica.taken, this.floor);
  }

  get isOutcomeStored(): boolean {
    return this.closing?.chosen({ stream: ROUND_STREAM, slot: this.number }) !== undefined;
  }

  get isDelivered(): boolean {
    const { node, epoch } = this.input;
    if (!epoch.hasOwnOrder) return this.roundByLog > this.number;
    return this.outcome !== undefined && covers(node.replica.taken, this.outcome);
  }

  noteOwn({ entries }: EventOf<'stored'>): void {
    for (const entry of entries) this.bundles.keep(entry);
    this.own = join(this.own, entries);
    this.candidates = join(this.candidates, this.own);
  }

  /** Lines 8 to 12 and 19 to 24. */
  hear(gossip: EventOf<'round'>): void {
    const { node, epoch } = this.input;
    const { from, round, choices, previous, seen } = gossip;
    this.candidates = join(this.candidates, gossip.candidates);
    this.informant = from;
    notePeerLog(node, from, gossip.length, seen);
    // An acceptor is sent every bundle anyway.
    if (!epoch.votesHere) this.bundles.want(from, gossip.candidates);

    if (round < this.number) this.gossip([from]);
    else if (round === this.number + 1 && previous) {
      this.upcoming.merge(choices);
      if (this.outcome && epoch.hasOwnOrder) return;
      this.outcome = previous.outcome;
      this.isOutcomeHearsay = true;
      this.floor = join(this.floor, previous.base);
    } else if (round === this.number || epoch.hasOwnOrder) {
      if (round > this.number) this.begin(round);
      this.tally.merge(choices);
      if (!this.outcome) this.floor = join(this.floor, seen);
    }
  }

  /** Lines 14 to 17: its own bundles if any wait, or else what has the fewest votes. */
  choose(): Vector {
    if (this.recovered) return this.recovered;
    const own = this.undelivered(this.own);
    const others = this.agenda.map((mark) => [mark]);
    return own.length > 0 ? own : (this.tally.leastVoted(this.input.node.random, others) ?? []);
  }

  /** Improvement 3: the vote is cast only once a restart would find it. */
  storeVote(marks: Vector): void {
    const { node, epoch } = this.input;
    const round = this.number;
    node.replica.notes.set(NOTE, epoch.number, JSON.stringify({ round, marks }), () => {
      node.tell({ type: 'voteStored', epoch: epoch.number, round, marks });
    });
  }

  cast(marks: Vector): void {
    this.tally.vote(this.electorate.place, marks);
    this.candidates = join(this.candidates, marks);
  }

  gossip(targets: readonly string[] = this.electorate.targets()): void {
    const { node, epoch } = this.input;
    const { length, seen } = node.replica.standing;
    const { number: round, candidates, previous = null } = this;
    const { choices } = this.tally;
    node.send(targets, {
      type: 'round',
      epoch: epoch.number,
      round,
      choices,
      candidates,
      length,
      seen,
      previous,
    });
  }

  close(): void {
    this.outcome ??= this.tally.outcome;
  }

  storeOutcome(): void {
    this.closing = new Proposals(this.input, FIXED_BALLOT);
    this.closing.propose(closingEntry(this.input.epoch.number, this.number, this.outcome ?? []));
  }

  countStore(vote: EventOf<'accepted'>): void {
    this.closing?.record(vote);
  }

  noteBase(): void {
    this.base = this.input.node.replica.standing.seen;
  }

  /** Delivers as much of the outcome as is at hand, and asks for the rest. */
  deliver(): void {
    const { node, epoch } = this.input;
    const { outcome = [] } = this;
    if (this.isDelivered) return;
    const { bundles, missing } = lineUp(node.replica.taken, outcome, (slot) =>
      this.bundles.get(slot),
    );
    if (missing) this.bundles.want(this.informant, join(outcome, [missing]));
    else if (!epoch.hasOwnOrder) bundles.push(closingEntry(epoch.number, this.number, outcome));
    const first = node.replica.log.length + 1;
    const decisions = bundles.map(({ value }, at) => ({ index: first + at, value }));
    if (decisions.length > 0) node.tell({ type: 'ordered', decisions });
  }

  retry(): void {
    const { node, epoch } = this.input;
    this.closing?.tick();
    this.bundles.forgetAsking();
    this.informant = pick(node.random, epoch.acceptors);
  }

  /** Line 30. Where the order is total, repair may have taken the log several rounds on. */
  advance(): void {
    const { epoch } = this.input;
    const { outcome, base, upcoming } = this;
    const next = epoch.hasOwnOrder ? this.number + 1 : this.roundByLog;
    const isNext = next === this.number + 1;
    this.begin(next);
    if (!isNext) return;
    this.tally = upcoming;
    this.previous = outcome && { base, outcome };
  }

  private get roundByLog(): number {
    return this.input.node.replica.settledSlot(ROUND_STREAM) + 1;
  }

  private begin(round: number): void {
    if (this.tally.count > 0) this.ended = { number: this.number, tally: this.tally };
    this.number = round;
    this.tally = new Tally(this.electorate.size);
    this.upcoming = new Tally(this.electorate.size);
    this.outcome = this.previous = this.closing = this.recovered = undefined;
    this.isOutcomeHearsay = false;
    this.floor = this.base = [];
    this.bundles.forgetAsking();
  }

  private undelivered(marks: Vector): Vector {
    return marks.filter((mark) => !includes(this.input.node.replica.taken, mark));
  }
}
