import { pick } from '../../core/choice.js';
import type { Random } from '../../core/host.js';
import { join, type Vector } from '../../core/vector.js';

export interface Choice {
  readonly marks: Vector;
  /** One bit a voter. */
  readonly voters: Uint8Array;
}

function keyOf(marks: Vector): string {
  return marks.map(({ stream, slot }) => `${stream}:${slot}`).join();
}

function hasBit(bits: Uint8Array, at: number): boolean {
  return ((bits[at >>> 3] ?? 0) & (1 << (at & 7))) !== 0;
}

/** Those of the epoch's voters who made a choice. */
export function votersFor<Voter>({ voters }: Choice, all: readonly Voter[]): Voter[] {
  return all.filter((_, place) => hasBit(voters, place));
}

function countBits(bits: Uint8Array): number {
  let count = 0;
  for (let byte of bits) for (; byte !== 0; byte &= byte - 1) count++;
  return count;
}

function addBits(into: Uint8Array, bits: Uint8Array): void {
  into.forEach((byte, at) => (into[at] = byte | (bits[at] ?? 0)));
}

/** Figure 4's `list`: who has voted for what in one round. */
export class Tally {
  private readonly byKey = new Map<string, Choice>();
  private readonly voted: Uint8Array;

  constructor(electorate: number) {
    this.voted = new Uint8Array(Math.ceil(electorate / 8));
  }

  get choices(): Choice[] {
    return [...this.byKey.values()];
  }

  /** Voters and not votes, so that one who forgot its vote and cast another still counts once. */
  get count(): number {
    return countBits(this.voted);
  }

  /** All that has a vote. */
  get outcome(): Vector {
    return join(...this.choices.map(({ marks }) => marks));
  }

  vote(voter: number, marks: Vector): void {
    const voters = new Uint8Array(this.voted.length);
    voters[voter >>> 3] = 1 << (voter & 7);
    this.merge([{ marks, voters }]);
  }

  merge(choices: readonly Choice[]): void {
    for (const { marks, voters } of choices) {
      const key = keyOf(marks);
      const known = this.byKey.get(key) ?? { marks, voters: new Uint8Array(this.voted.length) };
      this.byKey.set(key, known);
      addBits(known.voters, voters);
      addBits(this.voted, voters);
    }
  }

  /** What any of these has voted for. */
  voteAmong(voters: readonly number[]): Vector | undefined {
    return this.choices.find((choice) => voters.some((voter) => hasBit(choice.voters, voter)))
      ?.marks;
  }

  /** Line 17: of the choices so far and these others, one with the fewest votes. */
  leastVoted(random: Random, others: readonly Vector[]): Vector | undefined {
    const votesFor = (marks: Vector): number =>
      countBits(this.byKey.get(keyOf(marks))?.voters ?? new Uint8Array());
    const options = [...this.choices.map(({ marks }) => marks), ...others];
    const fewest = Math.min(...options.map(votesFor));
    return pick(
      random,
      options.filter((marks) => votesFor(marks) === fewest),
    );
  }
}
