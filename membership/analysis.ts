// How long a heartbeat takes to reach everyone, from "A Gossip-Style Failure Detection Service".
// A round here is a period in which every member gossips once.

export interface Assumptions {
  readonly members: number;
  /** How many may have failed, and the chance that a gossip arrives in time. */
  readonly failed: number;
  readonly arrival: number;
  /** The chance that anyone wrongly suspects anyone, which the result must stay under. */
  readonly mistake: number;
}

/** Below this the approximation of Appendix A is poor, and above it §3 is slow. */
const EXACT_BELOW_MEMBERS = 50;

/** T_fail, in rounds. */
export function roundsToFail(assumptions: Assumptions): number {
  const { members, failed } = assumptions;
  if (members - failed < 2) return 1;
  return members < EXACT_BELOW_MEMBERS ? exactRounds(assumptions) : approximateRounds(assumptions);
}

/** §3, equations 1 to 3. There a round is one member's gossip, so n of them make one of ours. */
export function exactRounds({ members, failed, arrival, mistake }: Assumptions): number {
  const alive = members - failed;
  const growth = (infected: number): number =>
    (infected / members) * ((alive - infected) / (members - 1)) * arrival;
  // The chance of each number of infected short of all. Summing these keeps small chances exact.
  let chances = Array.from({ length: alive }, (_, infected): number => Number(infected === 1));
  let gossips = 0;
  while (alive * chances.reduce((sum, chance) => sum + chance) > mistake) {
    const before = chances;
    chances = before.map((chance, infected) => {
      return (1 - growth(infected)) * chance + growth(infected - 1) * (before[infected - 1] ?? 0);
    });
    gossips++;
  }
  return Math.ceil(gossips / members);
}

/** Appendix A, equations 9 to 11. */
export function approximateRounds({ members, failed, arrival, mistake }: Assumptions): number {
  const alive = members - failed;
  let uninfected = alive - 1;
  let rounds = 0;
  while (alive * -Math.expm1(alive * Math.log1p(-uninfected / alive)) > mistake) {
    uninfected *= (1 - arrival / (members - 1)) ** (alive - uninfected);
    rounds++;
  }
  return rounds;
}

/**
 * §5's exponent: with a chance of (t / bound)^a for each member in each round, the first broadcast
 * is expected halfway to the bound.
 */
export function broadcastExponent(members: number, bound: number): number {
  const expectedWait = (exponent: number): number => {
    let [expected, stillSilent] = [0, 1];
    for (let round = 1; round <= bound; round++) {
      const anyone = 1 - (1 - (round / bound) ** exponent) ** members;
      expected += round * anyone * stillSilent;
      stillSilent *= 1 - anyone;
    }
    return expected;
  };
  let [low, high] = [0, 64];
  while (high - low > 0.001) {
    const middle = (low + high) / 2;
    if (expectedWait(middle) < bound / 2) low = middle;
    else high = middle;
  }
  return low;
}
