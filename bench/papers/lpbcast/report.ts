import { invariant } from '../../../core/errors.js';
import { DEFAULT_SETTINGS } from '../../../dissemination/lpbcast/settings.js';
import type { Panel } from '../../drawing/chart.js';
import { fixed, percent } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest } from '../statistics.js';
import { ANALYSIS, PURGING, type LpbcastResults, type PurgingRuns } from './measure.js';
import { LATENCY_MS, NEWCOMER_ROUNDS, type Purging } from './trials.js';

type Point = readonly [x: number, y: number];

/** Figure 3's share of the members, and §6.2's share of the parcels. */
const NEARLY_ALL = 0.99;
const STABILITY = 0.9;
/** §6.3: how many times the rate purging by age can stand. */
const PAPERS_GAIN = 2;

const RULES = { random: 'at random', frequency: 'by frequency' };

export function report(results: LpbcastResults, section: Section): void {
  section.heading(2, 'lpbcast');
  section.text(`
    The paper is "Lightweight Probabilistic Broadcast". Latencies are synthetic, ${LATENCY_MS.least}
    to ${LATENCY_MS.most} ms, and no member repairs. Until the last table, members gossip a parcel
    in round after round, as §4 and §6 assume, and retrieve nothing. The paper gives no size for its
    \`subs\` buffer; ours holds ${DEFAULT_SETTINGS.hearsaySize}.`);
  section.chart('lpbcast', 'Infection by round, and parcels that reach all by rate', [
    infectionPanel(results),
    purgingPanel(results.purging.staggered),
  ]);
  reportInfection(results, section);
  reportPurging(results, section);
  reportDelivery(results, section);
}

function reportInfection(results: LpbcastResults, section: Section): void {
  const { plan, chain, steady, views, complete, newcomers } = results;
  const { members } = plan.infection;
  const roundsOf = (infected: readonly number[]): number =>
    crossing(byRound(infected), (count) => count - NEARLY_ALL * members);
  const gapOf = (infected: readonly number[], model: readonly number[]): number =>
    greatest(infected.map((count, round) => Math.abs(count - (model[round] ?? 0))));
  const partial = [...views.random, ...views.frequency];
  const rounds = partial.map(({ infected }) => roundsOf(infected));
  const [narrowest = 0, ...wider] = views.random.map(({ infected }) => roundsOf(infected));
  section.text(`
    ${members} members gossip in lockstep with a fanout of ${ANALYSIS.fanout}. As in Equation 1,
    ${percent(ANALYSIS.loss)} loss and ${percent(ANALYSIS.crashes)} crashes both count as lost
    gossips. The paper's Markov chain reaches ${percent(NEARLY_ALL)} in ${fixed(roundsOf(chain), 1)}
    rounds. "Unevenness" is the standard deviation of the number of views that hold a member, over
    its mean.`);
  section.table(
    [...partial, complete],
    [
      ['View size', (row) => row.viewSize],
      ['Members purged', (row) => (row === complete ? 'never' : RULES[row.memberPurging])],
      [`Rounds to ${percent(NEARLY_ALL)}`, (row) => fixed(roundsOf(row.infected), 1)],
      ['Most members off the chain', (row) => fixed(gapOf(row.infected, chain), 1)],
      ['Unevenness', (row) => fixed(row.spread, 2)],
    ],
  );
  section.finding(
    rounds.every((each) => Math.abs(each - roundsOf(chain)) < 1.5) &&
      wider.every((each) => each < narrowest && narrowest - each < 1) &&
      gapOf(complete.infected, steady) < gapOf(complete.infected, chain) / 2,
    `Infection follows the chain, and smaller views slow it a little, as in §5.1. Complete views run
    ahead of the chain, in which a member reaches ${ANALYSIS.fanout} others only on average and an
    unlucky start holds the mean back. They are within ${fixed(gapOf(complete.infected, steady), 1)}
    members of the same equation with no luck in it.`,
  );
  section.finding(
    newcomers.frequency > newcomers.random &&
      views.frequency.every((row, at) => row.spread < (views.random[at]?.spread ?? 0)),
    `Purging by frequency evens out the views. It also makes a newcomer known sooner, as §7.3 says:
    in ${NEWCOMER_ROUNDS} rounds it enters ${fixed(newcomers.frequency, 1)} of
    ${plan.newcomers.members} views, against ${fixed(newcomers.random, 1)}.`,
  );
}

function reportPurging({ plan, purging }: LpbcastResults, section: Section): void {
  const gainOf = ({ age, random }: PurgingRuns): number => throughput(age) / throughput(random);
  const { staggered, lockstep } = purging;
  section.text(`
    §6.2's setting has ${plan.purging.members} members, a fanout of ${PURGING.fanout}, room for
    ${PURGING.outboxSize} parcels, ${percent(PURGING.loss)} loss and ${percent(PURGING.crashes)}
    crashed. Any member publishes. Throughput is the rate a round at which ${percent(STABILITY)} of
    the parcels still reach all. The last two columns are at ${PURGING.rate} a round.`);
  section.table(
    [
      { pace: 'staggered', rule: 'at random', runs: staggered.random },
      { pace: 'staggered', rule: 'by age', runs: staggered.age },
      { pace: 'in lockstep', rule: 'at random', runs: lockstep.random },
      { pace: 'in lockstep', rule: 'by age', runs: lockstep.age },
    ],
    [
      ['Rounds', ({ pace }) => pace],
      ['Parcels purged', ({ rule }) => rule],
      ['Throughput', ({ runs }) => fixed(throughput(runs), 1)],
      ['Delivered', ({ runs }) => percent(heaviest(runs).delivered, 1)],
      ['Never left the publisher', ({ runs }) => percent(heaviest(runs).unsent, 1)],
    ],
  );
  section.finding(
    gainOf(staggered) >= PAPERS_GAIN &&
      gainOf(lockstep) - 1 < (gainOf(staggered) - 1) / 4 &&
      heaviest(staggered.random).unsent > heaviest(lockstep.random).unsent,
    `With staggered rounds, as in the paper's prototype, age at least doubles the throughput. Random
    purging throws out new parcels while they wait for their first round. In lockstep no gossip
    arrives during that wait, and most of the gain goes.`,
  );
  section.headline({
    measure: 'lpbcast: throughput with purging by age, over purging at random',
    paper: `${PAPERS_GAIN} times`,
    ours: `${fixed(gainOf(staggered), 1)} times; ${fixed(gainOf(lockstep), 1)} in lockstep`,
  });
}

function reportDelivery({ delivery }: LpbcastResults, section: Section): void {
  section.text(`
    The product gossips each parcel once, as §3 does, and retrieves the rest. Here it has its
    defaults, one source, §5.2's ${ANALYSIS.rate} parcels a round, ${percent(ANALYSIS.loss)} loss and
    ${percent(ANALYSIS.crashes)} newly crashed. The paper counts a parcel as delivered once its id is
    heard; we count only the parcel.`);
  section.table(delivery, [
    ['Members', (row) => fixed(row.members)],
    ['Delivered', (row) => percent(row.whole.delivered, 3)],
    ['Without retrieval', (row) => percent(row.gossipAlone.delivered, 1)],
    ['Median delay', (row) => `${fixed(row.whole.medianMs)} ms`],
    ['Copies a member', (row) => fixed(row.whole.copies, 1)],
  ]);
  const [smallest] = delivery;
  invariant(smallest, 'some size was run');
  section.headline({
    measure: `lpbcast: delivered with no repair, ${smallest.members} members, ${percent(ANALYSIS.loss)} loss`,
    paper: 'Nearly all, counting ids heard',
    ours: percent(smallest.whole.delivered, 3),
  });
}

function infectionPanel({ plan, chain, views }: LpbcastResults): Panel {
  const measured = views.random.map(({ viewSize, infected }) => {
    return { name: `Views of ${viewSize}, purged at random`, points: byRound(infected) };
  });
  return {
    title: `${plan.infection.members} members, fanout ${ANALYSIS.fanout}`,
    x: { label: 'Round' },
    y: { label: 'Members infected' },
    series: [...measured, { name: 'Markov chain', points: byRound(chain), isPredicted: true }],
  };
}

function purgingPanel({ age, random }: PurgingRuns): Panel {
  const pointsOf = (runs: readonly Purging[]): Point[] =>
    runs.map(({ rate, stable }) => [rate, 100 * stable]);
  return {
    title: `Room for ${PURGING.outboxSize} parcels, staggered`,
    x: { label: 'Parcels a round' },
    y: { label: 'Parcels that reach all', unit: '%' },
    series: [
      { name: 'Purged by age', points: pointsOf(age) },
      { name: 'Purged at random', points: pointsOf(random) },
    ],
  };
}

function byRound(infected: readonly number[]): Point[] {
  return infected.map((count, round) => [round, count]);
}

function heaviest(runs: readonly Purging[]): Purging {
  const run = runs.at(-1);
  invariant(run, 'some rate was run');
  return run;
}

function throughput(runs: readonly Purging[]): number {
  const points = runs.map(({ rate, stable }): Point => [rate, stable]);
  return crossing([[0, 1], ...points], (stable) => STABILITY - stable);
}

/** Where the line through the points first has an excess; its end, if it never has. */
function crossing(points: readonly Point[], excessOf: (y: number) => number): number {
  let [lastX, lastExcess] = [0, 0];
  for (const [x, y] of points) {
    const excess = excessOf(y);
    if (excess > 0) return lastX + ((x - lastX) * lastExcess) / (lastExcess - excess);
    [lastX, lastExcess] = [x, excess];
  }
  return lastX;
}
