// "Reliable Multicast for Publish/Subscribe Systems", §5.2: a member's side of stability.
//
// The paper's logger reads acknowledgements from the gossips that happen to come its way, which among
// thousands of members would take hours. Here each sends its own, and more rarely the more they are.
import type { Group } from '../contract.js';

/** A logger gets about so many in a round at most. */
const REPORTS_A_ROUND = 100;
const LEAST_ROUNDS_BETWEEN = 10;
/** Enough to outlast loss. After that an idle member is silent. */
const REPEATS = 3;

export class Reports {
  private dueAt: number;
  private through = 0;
  private repeatsLeft = 0;

  constructor(
    private readonly group: Group,
    private readonly roundMs: number,
  ) {
    this.dueAt = group.clock.now() + group.random.fraction() * this.periodMs;
  }

  sendIfDue(through: number): void {
    const { acceptors, clock, self } = this.group;
    if (clock.now() < this.dueAt) return;
    this.dueAt = clock.now() + this.periodMs;
    if (through !== this.through) this.repeatsLeft = REPEATS;
    this.through = through;
    if (this.repeatsLeft === 0 || acceptors.includes(self)) return;
    this.repeatsLeft--;
    this.group.send(acceptors, { type: 'rpbcast.report', through });
  }

  private get periodMs(): number {
    const rounds = Math.max(LEAST_ROUNDS_BETWEEN, this.group.roll.ids.length / REPORTS_A_ROUND);
    return rounds * this.roundMs;
  }
}
