// Equations 1 to 3 of "Lightweight Probabilistic Broadcast", with none of the product's code.
import { sum } from '../statistics.js';

export interface Epidemic {
  readonly members: number;
  readonly fanout: number;
  /** The chance that a gossip is neither lost nor sent to one who crashes. */
  readonly arrival: number;
}

/** The chance of each number of successes, from none to all. */
function binomial(tries: number, chance: number): number[] {
  let chances = [1];
  for (let done = 0; done < tries; done++) {
    const before = chances;
    chances = [...before, 0].map(
      (same, successes) => same * (1 - chance) + (before[successes - 1] ?? 0) * chance,
    );
  }
  return chances;
}

function escapeOf({ members, fanout, arrival }: Epidemic): number {
  return 1 - (fanout / (members - 1)) * arrival;
}

/** The same rule with no luck in it: each round infects just its expected number. */
export function steadilyInfected(epidemic: Epidemic, rounds: number): number[] {
  const { members } = epidemic;
  const counts = [1];
  for (let infected = 1; counts.length <= rounds; counts.push(infected))
    infected = members - (members - infected) * escapeOf(epidemic) ** infected;
  return counts;
}

/** The expected number of infected members after each round, from round 0 on. */
export function expectedInfected(epidemic: Epidemic, rounds: number): number[] {
  const { members } = epidemic;
  const escape = escapeOf(epidemic);
  const counts = Array.from({ length: members + 1 }, (_, count) => count);
  const steps = counts.map((infected) => binomial(members - infected, 1 - escape ** infected));
  let chances = counts.map((count): number => (count === 1 ? 1 : 0));
  const expected = [1];
  while (expected.length <= rounds) {
    const before = chances;
    chances = counts.map((next) =>
      sum(before.map((chance, now) => (now > next ? 0 : chance * (steps[now]?.[next - now] ?? 0)))),
    );
    expected.push(sum(chances.map((chance, count) => chance * count)));
  }
  return expected;
}
