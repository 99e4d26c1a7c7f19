import { invariant } from '../../../core/errors.js';
import type { Panel } from '../../drawing/chart.js';
import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest, sum } from '../statistics.js';
import {
  LOOSE_TARGET,
  STRICT_TARGET,
  USUAL_LOSS,
  MODELLED_HEARTBEATS,
  type DetectorResults,
  type Hierarchy,
} from './measure.js';
import type { Calm, Detection } from './trials.js';

/** §3 and Figure 1: what a member costs in a gossip, and what each may send in a second. */
const PAPERS_BYTES = { member: 8, second: 250 };
/** §4: how many more rounds the worst division into subnets takes. */
const PAPERS_PENALTY = 0.5;

export function report(results: DetectorResults, section: Section): void {
  section.heading(2, 'The failure detector');
  section.text(`
    The paper is "A Gossip-Style Failure Detection Service". Only the detector runs here, with §5's
    broadcasts on. A round is a period in which each member gossips once. T_fail comes from the
    paper's equations, which the product itself evaluates. As in the paper's Figure 1, they allow for
    one failed member; the product's default allows for a tenth of the members.`);
  reportDetection(results, section);
  reportMistakes(results.mistakes, section);
  reportSubnets(results, section);
}

function reportDetection({ bySize, byLoss }: DetectorResults, section: Section): void {
  const rows = [...bySize, ...byLoss.filter(({ loss }) => loss !== USUAL_LOSS)];
  section.heading(3, 'Detection time');
  section.text(`
    One member crashes in each run. T_fail is set for the run's loss and for a chance of a mistake of
    one in ${fixed(1 / STRICT_TARGET)}. Times are rounds from the crash until a member suspects it.`);
  section.chart('detector-time', 'Rounds until a crash is detected', [
    detectionPanel({ label: 'Members', scale: 'log' }, bySize, (row) => row.assumptions.members),
    detectionPanel({ label: 'Loss', unit: '%' }, byLoss, (row) => 100 * row.loss),
  ]);
  section.table(rows, [
    ['Members', (row) => row.assumptions.members],
    ['Loss', (row) => percent(row.loss)],
    ['T_fail', (row) => row.failRounds],
    ['Mean', (row) => fixed(row.meanRounds, 1)],
    ['Last', (row) => fixed(row.lastRounds, 1)],
    ['Mistakes', (row) => row.mistakes],
    ["T_fail, paper's period", (row) => seconds(row.failRounds * papersPeriodMs(row))],
    ["Mean, Tutti's period", (row) => seconds(row.meanRounds * row.periodMs)],
  ]);
  section.finding(
    rows.every((row) => row.meanRounds > row.failRounds && row.lastRounds < 2 * row.failRounds),
    `The paper plots T_fail as the detection time. A member starts that wait only when the last
    heartbeat reaches it, so detection takes longer. It stays within the 2 T_fail of §2.`,
  );
  section.finding(
    new Set(rows.map((row) => row.periodMs)).size === 1,
    `In seconds, the paper's time grows as n log n, because it holds each member to
    ${PAPERS_BYTES.second} bytes a second and so lengthens the period with n. Tutti allows more, and
    its period is ${greatest(rows.map((row) => row.periodMs))} ms at all these sizes.`,
  );
  const largest = bySize.at(-1);
  if (!largest) return;
  section.headline({
    measure: `Detector: rounds to detect a crash, ${largest.assumptions.members} members`,
    paper: `${largest.failRounds} (T_fail)`,
    ours: `${fixed(largest.meanRounds, 1)} on average`,
  });
}

function reportMistakes(rows: readonly Calm[], section: Section): void {
  const late = (row: Calm): number => row.lateHeartbeats / row.rounds;
  section.heading(3, 'Mistakes');
  section.text(`
    Mistakes at the usual target are too rare to count. So here T_fail is set for a target of
    ${LOOSE_TARGET} at ${percent(USUAL_LOSS)} loss, and stays so while the real loss grows. Nobody
    crashes. The target bounds the mean number of late heartbeats in a round: those that do not reach
    everyone within T_fail. A false suspicion is one member's, of one other.`);
  section.table(rows, [
    ['Members', (row) => row.assumptions.members],
    ['Loss', (row) => percent(row.loss)],
    ['T_fail', (row) => row.failRounds],
    ['Rounds run', (row) => row.rounds],
    ['Late heartbeats a round', (row) => fixed(late(row), 2)],
    ['False suspicions a round', (row) => fixed(row.mistakes / row.rounds, 2)],
  ]);
  const asAssumed = rows.filter(({ loss }) => loss === USUAL_LOSS);
  section.finding(
    asAssumed.every((row) => late(row) <= LOOSE_TARGET) &&
      rows.some((row) => late(row) > LOOSE_TARGET) &&
      sum(rows.map((row) => row.mistakes)) < sum(rows.map((row) => row.lateHeartbeats)) / 10,
    `The bound holds at each size while the loss is as assumed, and fails when it is far worse. Even
    then, false suspicions are many times fewer than late heartbeats. The analysis counts each late
    heartbeat as a mistake, but a member is suspected only if none of its heartbeats arrives for a
    whole T_fail.`,
  );
}

function reportSubnets({ modelled, lockstep, staggered }: DetectorResults, section: Section): void {
  const [, { assumptions, subnets, rounds }] = staggered;
  const penaltyOf = (rows: readonly Hierarchy[]): number =>
    roundsIn(rows, subnets) / roundsIn(rows, 1) - 1;
  const pointsOf = (rows: readonly Hierarchy[]): [number, number][] =>
    rows.map((row) => [row.subnets, row.meanSpreadRounds]);
  section.heading(3, 'Subnets');
  section.text(`
    As in §4, ${assumptions.members} members are spread evenly over the subnets of one domain, and
    the figure is the mean number of rounds until a heartbeat has reached them all. Nothing is lost.
    The paper counts whole rounds, so these runs are made both in lockstep, with all members
    gossiping at the same instant, and staggered, as the product runs. Each times all the heartbeats
    of ${rounds} rounds. They travel in the same gossips, so a mean may be off by a round or so.
    "Model" is §4's rule for choosing a target, in lockstep, with none of the product's code and
    over ${fixed(MODELLED_HEARTBEATS)} independent heartbeats.`);
  section.chart('detector-subnets', 'Rounds for a heartbeat to reach all, by number of subnets', [
    {
      title: `${assumptions.members} members, in lockstep`,
      x: { label: 'Subnets', scale: 'log' },
      y: { label: 'Rounds to reach all' },
      series: [
        { name: 'Tutti', points: pointsOf(lockstep) },
        { name: 'Model', points: pointsOf(modelled), isPredicted: true },
      ],
    },
  ]);
  const runs = [
    { name: 'Model', rows: modelled },
    { name: 'Tutti, in lockstep', rows: lockstep },
    { name: 'Tutti, staggered', rows: staggered },
  ];
  section.table(runs, [
    ['Run', ({ name }) => name],
    ['Flat', ({ rows }) => fixed(roundsIn(rows, 1), 1)],
    [`${subnets} subnets`, ({ rows }) => fixed(roundsIn(rows, subnets), 1)],
    ['More', ({ rows }) => percent(penaltyOf(rows))],
  ]);
  const isNearModel = (row: Hierarchy): boolean =>
    Math.abs(row.meanSpreadRounds - roundsIn(modelled, row.subnets)) < 1;
  section.finding(
    lockstep.every(isNearModel) &&
      Math.min(penaltyOf(modelled), penaltyOf(lockstep)) > PAPERS_PENALTY,
    `In lockstep the subnets cost more than the paper's rough ${percent(PAPERS_PENALTY)}. So they do in
    the model, and Tutti is within a round of it at every point: the excess comes from the rule as
    §4 states it, and not from the product.`,
  );
  section.finding(
    staggered.every((row) => row.meanSpreadRounds < roundsIn(lockstep, row.subnets)),
    'Staggered gossip is faster with subnets and without, since news can make several hops in one period.',
  );
  section.headline({
    measure: `Detector: more rounds in ${subnets} subnets than flat, ${assumptions.members} members`,
    paper: `About ${percent(PAPERS_PENALTY)}`,
    ours: `${percent(penaltyOf(lockstep))} in lockstep, ${percent(penaltyOf(staggered))} staggered`,
  });
}

function detectionPanel(
  axis: Panel['x'],
  rows: readonly Detection[],
  x: (row: Detection) => number,
): Panel {
  const against = (value: (row: Detection) => number): [number, number][] =>
    rows.map((row) => [x(row), value(row)]);
  return {
    title: axis.label,
    x: axis,
    y: { label: 'Rounds after the crash' },
    series: [
      { name: 'Mean member', points: against((row) => row.meanRounds) },
      { name: "The paper's T_fail", points: against((row) => row.failRounds), isPredicted: true },
      { name: 'Last member', points: against((row) => row.lastRounds) },
    ],
  };
}

function papersPeriodMs({ assumptions }: Detection): number {
  return (1000 * PAPERS_BYTES.member * assumptions.members) / PAPERS_BYTES.second;
}

function roundsIn(rows: readonly Hierarchy[], subnets: number): number {
  const row = rows.find((each) => each.subnets === subnets);
  invariant(row, 'that number of subnets was run');
  return row.meanSpreadRounds;
}
