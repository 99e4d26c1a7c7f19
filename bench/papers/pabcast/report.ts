import type { Panel } from '../../drawing/chart.js';
import { fixed, percent } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest } from '../statistics.js';
import { CRASHED, predictedDiffusion, type DiffusionResult } from './diffusion.js';
import type { DisorderResult } from './disorder.js';
import type { PabcastResults } from './measure.js';
import { LOSS } from './voting-cluster.js';

/** §4.4, at f = 5, B = 10 and k = 15. */
const PAPERS_DISORDER = 0.03;
/** §4.2: so many steps are enough from this fanout on. */
const ENOUGH = { steps: 5, fanout: 5 };

export function report(results: PabcastResults, section: Section): void {
  section.heading(2, 'PABCast');
  section.text(`
    The setting is that of "Probabilistic Atomic Broadcast", §4: ${results.usual.members} members and
    ${percent(LOSS)} loss. A round ends on all but f votes, B members broadcast, and each gossip goes
    to k members. There are 2f + 1 acceptors, as a cluster file must have. Repair is on. The failure
    detector is left out, so that gossip picks among all members, as in the paper.`);
  reportDiffusion(results.diffusion, section);
  reportDisorder(results, section);
  explainDisorder(results, section);
}

function reportDiffusion(results: readonly DiffusionResult[], section: Section): void {
  section.heading(3, 'Diffusion');
  section.text(`
    One message is out at a time, ${results[0]?.messages ?? 0} for each fanout, and ${percent(CRASHED)}
    of the members have crashed. The latency is set to one gossip period, which gives the
    synchronous steps of equation 2. A member counts as reached once a gossip has told it of the
    message, and steps count from the sender's vote.`);
  section.chart(
    'pabcast-diffusion',
    'Diffusion of a message under PABCast',
    results.map(diffusionPanel),
  );
  section.table(results, [
    ['k', (row) => row.fanout],
    ['Steps to 99%, equation 2', (row) => stepsTo99(predictedDiffusion(row))],
    ['Steps to 99%, Tutti', (row) => stepsTo99(row.reached)],
    ['Widest gap', (row) => `${fixed(100 * widestGap(row, 'left out'), 1)} points`],
    ['With the sender counted', (row) => `${fixed(100 * widestGap(row, 'counted'), 1)} points`],
  ]);
  section.finding(
    results.every((row) => widestGap(row, 'counted') < widestGap(row, 'left out')),
    `Tutti runs ahead of equation 2, which leaves the sender out of those who gossip after the first
    step. Counting it, as the third curve does, narrows the gap at every fanout.`,
  );
  const wide = results.filter(({ fanout }) => fanout >= ENOUGH.fanout);
  const reached = Math.min(...wide.map((row) => row.reached[ENOUGH.steps - 1] ?? 0));
  section.headline({
    measure: `PABCast: reached in ${ENOUGH.steps} steps, k ≥ ${ENOUGH.fanout}`,
    paper: 'All (§4.2)',
    ours: percent(reached, 2),
  });
}

function reportDisorder(results: PabcastResults, section: Section): void {
  const { usual, byFaults, byBroadcasters, byFanout } = results;
  section.heading(3, 'Disorder');
  section.text(`
    Nobody crashes. In a burst, each of the B broadcasters sends one message at a random moment of
    one gossip period, and the next burst waits until all members have them all.`);
  section.text(`
    The paper does not define its share of unordered messages. Ours takes the order of a burst that
    most members have, and counts the fewest messages to take out of a member's order for the rest
    to agree with it. "Mean member" is that share averaged over members and bursts, with its
    standard error. "Worst member" takes the member with most in each burst. "Few votes" is the share
    of messages with at most f votes in the first round that gave them any.`);
  section.chart('pabcast-disorder', 'Unordered messages under PABCast', [
    disorderPanel('Faults allowed, f', byFaults, (row) => row.faults),
    disorderPanel('Broadcasters, B', byBroadcasters, (row) => row.broadcasters),
    disorderPanel('Fanout, k', byFanout, (row) => row.fanout),
  ]);
  const isVariant = (row: DisorderResult): boolean => settingOf(row) !== settingOf(usual);
  section.table(
    [usual, ...[...byFaults, ...byBroadcasters, ...byFanout].filter(isVariant)],
    [
      ['f', (row) => row.faults],
      ['B', (row) => row.broadcasters],
      ['k', (row) => row.fanout],
      ['Bursts with disorder', (row) => `${row.disorderedBursts} of ${row.bursts}`],
      [
        'Mean member',
        (row) => `${percent(row.unordered, 2)} ± ${fixed(100 * row.standardError, 2)}`,
      ],
      ['Worst member', (row) => percent(row.unorderedAtWorst, 1)],
      ['Few votes', (row) => percent(row.weaklyVoted)],
    ],
  );
  section.headline({
    measure: `PABCast: unordered at ${settingOf(usual)}`,
    paper: `About ${percent(PAPERS_DISORDER)}, measure not stated`,
    ours: `${percent(usual.unordered, 2)} at the mean member, ${percent(usual.unorderedAtWorst, 1)} at the worst`,
  });
}

function explainDisorder(results: PabcastResults, section: Section): void {
  const { usual, byFaults, byBroadcasters, byFanout } = results;
  section.finding(
    usual.unordered < PAPERS_DISORDER && usual.unorderedAtWorst > 2 * usual.unordered,
    `**Against the paper's ${percent(PAPERS_DISORDER)}.** The mean member has less. But the same bursts
    give ${percent(usual.unorderedAtWorst, 1)} at the worst member, since
    only a minority ends a round without a message that the others have. The choice of measure
    matters that much, so neither figure confirms or contradicts the paper's.`,
  );
  section.finding(
    rises(byFaults) &&
      byBroadcasters.every((row) => !byBroadcasters.some((other) => isBelow(row, other))),
    `**f and B.** Disorder rises with f, as in the paper: by over two standard errors from the least
    value to the greatest. The paper has it rise with B too. These runs are too few to tell, as no two
    values of B differ by that much. The paper varies f at B = 2.`,
  );
  const [narrowest = usual] = byFanout;
  section.finding(
    byFanout.every((row) => !isBelow(row, usual)) && narrowest.weaklyVoted > usual.weaklyVoted,
    `**k.** The paper finds more disorder at a larger fanout, and these runs do not: no smaller fanout
    is two standard errors below k = ${usual.fanout}. At k = ${narrowest.fanout} more messages have few
    votes, ${percent(narrowest.weaklyVoted)} against ${percent(usual.weaklyVoted)}, and those are the
    ones that can be out of order. The paper's processes gossip at random intervals and ours as soon
    as they have voted, which may be why; that has not been tested.`,
  );
  section.finding(
    [...byFaults, ...byBroadcasters, ...byFanout].every((row) => row.unexplainedBursts === 0),
    `**The cause.** Every burst with disorder had a message with few votes, as Proposition 3.2
    requires. A message with more than f votes is among any n − f of them.`,
  );
}

function diffusionPanel(result: DiffusionResult): Panel {
  const bySteps = (shares: readonly number[]): [number, number][] =>
    shares.map((share, before) => [before + 1, 100 * share]);
  const withSender = bySteps(predictedDiffusion(result, 'counted'));
  return {
    title: `k = ${result.fanout}`,
    x: { label: 'Gossip steps' },
    y: { label: 'Members reached', unit: '%' },
    series: [
      { name: 'Tutti', points: bySteps(result.reached) },
      { name: 'Equation 2', points: bySteps(predictedDiffusion(result)), isPredicted: true },
      { name: 'With the sender counted', points: withSender, isPredicted: true },
    ],
  };
}

function disorderPanel(
  label: string,
  rows: readonly DisorderResult[],
  x: (row: DisorderResult) => number,
): Panel {
  return {
    title: label,
    x: { label },
    y: { label: 'Unordered messages', unit: '%' },
    series: [
      { name: 'Mean member', points: rows.map((row) => [x(row), 100 * row.unordered]) },
      { name: 'Worst member', points: rows.map((row) => [x(row), 100 * row.unorderedAtWorst]) },
    ],
  };
}

function stepsTo99(reached: readonly number[]): string {
  const before = reached.findIndex((share) => share >= 0.99);
  return before < 0 ? `More than ${reached.length}` : String(before + 1);
}

function widestGap(result: DiffusionResult, sender: 'left out' | 'counted'): number {
  const predicted = predictedDiffusion(result, sender);
  return greatest(result.reached.map((share, at) => Math.abs(share - (predicted[at] ?? 0))));
}

function settingOf({ faults, broadcasters, fanout }: DisorderResult): string {
  return `f = ${faults}, B = ${broadcasters}, k = ${fanout}`;
}

function rises(rows: readonly DisorderResult[]): boolean {
  const neverFallsFar = rows.every((row, at) => !isBelow(row, rows[at - 1] ?? row));
  const [least, greatest] = [rows[0], rows.at(-1)];
  return neverFallsFar && least !== undefined && greatest !== undefined && isBelow(least, greatest);
}

function isBelow(left: DisorderResult, right: DisorderResult): boolean {
  const error = Math.hypot(left.standardError, right.standardError);
  return right.unordered - left.unordered > 2 * error;
}
