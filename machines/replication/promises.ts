import type { Ballot, Slot, Vote } from '../../core/log.js';
import { covers, join, type Vector } from '../../core/vector.js';
import { BEFORE_ALL_SLOTS, compareBallots, compareSlots, slotKey } from '../acceptor/ballot.js';
import type { EpochInput } from '../context.js';
import type { EventOf } from '../events.js';
import { notePeerLog } from '../member/progress.js';
import { pickIn } from '../teller/picks.js';
import { Returns } from '../teller/quorums.js';

/** Paxos phase 1 for one ballot: gathers promises, and with them whatever may have been chosen. */
export class Promises {
  readonly ballot: Ballot;
  /** Picks are each acceptor's own, so they are counted and not ranked by ballot. */
  readonly returns = new Returns();
  /** Acceptors that have reported all their votes; how far the others have got. */
  private readonly complete = new Set<string>();
  private readonly cursors = new Map<string, Slot>();
  private readonly highest = new Map<string, Vote>();
  private longestLog = 0;
  private seen: Vector = [];

  constructor(
    private readonly input: EpochInput,
    { sealing, round }: Pick<Ballot, 'sealing' | 'round'>,
  ) {
    this.ballot = { sealing, round, node: input.node.self, nonce: input.node.random.id() };
  }

  get hasQuorum(): boolean {
    return this.input.epoch.isQuorum(this.complete);
  }

  /** An acceptor reports no vote for what its log holds, so ours must hold that too. */
  get hasCaughtUp(): boolean {
    const { log, taken } = this.input.node.replica;
    return log.length >= this.longestLog && covers(taken, this.seen);
  }

  /** For each slot that is not in the log, the vote with the highest ballot; in order. */
  get votes(): Vote[] {
    const { replica } = this.input.node;
    return [...this.highest.values()].filter((vote) => !replica.isSettled(vote)).sort(compareSlots);
  }

  ask(): void {
    for (const acceptor of this.input.epoch.acceptorsNotIn(this.complete)) this.askOne(acceptor);
  }

  record({ from, ballot, length, seen, after, votes, more }: EventOf<'promised'>): void {
    const isExpected = compareSlots(after, this.cursorOf(from)) === 0;
    // Later answers are not needed, and a longer log in one would only make us wait.
    if (compareBallots(ballot, this.ballot) !== 0 || !isExpected || this.hasQuorum) return;
    for (const vote of votes) {
      const key = slotKey(vote);
      const pick = pickIn(vote);
      if (pick) this.returns.add(from, pick);
      else if (compareBallots(vote.ballot, this.highest.get(key)?.ballot) > 0)
        this.highest.set(key, vote);
    }
    this.longestLog = Math.max(this.longestLog, length);
    this.seen = join(this.seen, seen);
    notePeerLog(this.input.node, from, length, seen);

    const last = votes.at(-1);
    if (more && last) {
      this.cursors.set(from, { stream: last.stream, slot: last.slot });
      this.askOne(from);
    } else {
      this.complete.add(from);
    }
  }

  private cursorOf(acceptor: string): Slot {
    return this.cursors.get(acceptor) ?? BEFORE_ALL_SLOTS;
  }

  private askOne(acceptor: string): void {
    const { node, epoch } = this.input;
    const after = this.cursorOf(acceptor);
    node.send(acceptor, { type: 'prepare', epoch: epoch.number, ballot: this.ballot, after });
  }
}
