import { gossipRounds } from '../../../machines/overlay.js';
import type { Panel } from '../../drawing/chart.js';
import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest, neverFalls } from '../statistics.js';
import type { ApbcastResults } from './measure.js';
import { messageBound, predictedReliability, predictedView } from './theory.js';
import { ACCEPTORS, CRASHED, LEVELS, LOSS, membersOf } from './tree-cluster.js';
import type { Completion, GossipResult } from './trials.js';

export function report(results: ApbcastResults, section: Section): void {
  section.heading(2, 'apbcast');
  section.text(`
    The setting is that of "Atomic Probabilistic Broadcast", §9: ${LEVELS} levels of A parts each, R
    representatives, a fanout of F, ${percent(LOSS)} loss, ${percent(CRASHED)} of the members crashed
    from the start, and one message in each gossip period. There are ${ACCEPTORS} acceptors.`);
  reportReliability(results, section);
  explainReliability(results, section);
  reportCosts(results, section);
  reportRepair(results, section);
}

function reportReliability(results: ApbcastResults, section: Section): void {
  const { usual, bySize, byRepresentatives, byFanout } = results;
  section.heading(3, 'Reliability without repair');
  section.text(`
    These runs follow the model of §8.1. The member's fetches and progress reports are off. View
    gossip is paused, so the crashed stay in every view and are still gossiped to. No root crashes.
    There is one broadcaster, and it reaches the acceptors and the roots without loss, as over the
    paper's reliable channels. Reliability is the share of pairs of a live member and a message in
    which the message reached the member. The paper gives no constant for its rounds a level, so
    Lemma 6 and Theorem 7 are worked out with Tutti's rounds.`);
  section.chart('apbcast-reliability', 'Reliability of apbcast without repair', [
    reliabilityPanel('Representatives, R', byRepresentatives, (row) => row.representatives),
    reliabilityPanel('Fanout, F', byFanout, (row) => row.fanout),
    reliabilityPanel('Thousands of members', bySize, (row) => membersOf(row) / 1000),
  ]);
  const isVariant = (row: GossipResult): boolean =>
    row.representatives !== usual.representatives || row.fanout !== usual.fanout;
  section.table(
    [...bySize, ...[...byRepresentatives, ...byFanout].filter(isVariant)],
    [
      ['A', (row) => row.branching],
      ['R', (row) => row.representatives],
      ['F', (row) => row.fanout],
      ['Messages', (row) => row.messages],
      ['Lowest rounds', lowestRounds],
      ['Lemma 6', (row) => percent(predictedReliability(row), 2)],
      ['Tutti', (row) => percent(row.reliability, 2)],
      ['Cut off', (row) => percent(row.cutOff, 2)],
      ['Tutti, the rest', (row) => percent(reliabilityOfTheRest(row), 2)],
    ],
  );
  section.text(`
    "Lowest rounds" is how long an entry is gossiped at the lowest level. "Cut off" is the share of
    live members in a lowest subgroup whose representatives have all crashed. Nothing reaches them
    while the views stand still, and the last column leaves them out.`);
  section.headline({
    measure: `apbcast: reliability without repair, ${fixed(membersOf(usual))} members`,
    paper: `${percent(predictedReliability(usual), 2)} (Lemma 6)`,
    ours: percent(usual.reliability, 2),
  });
}

function explainReliability(results: ApbcastResults, section: Section): void {
  const { bySize, byRepresentatives, byFanout, smallest, lossyFeed } = results;
  const rows = [...bySize, ...byRepresentatives, ...byFanout];
  section.finding(
    neverFalls(byRepresentatives.map((row) => row.reliability)) &&
      neverFalls(byFanout.map(reliabilityOfTheRest).map(toHundredthsOfAPercent)),
    `**R and F.** As in the paper, reliability rises with R and levels off. It does so with F too,
    among those who are not cut off. A small fanout loses little, since it is given more rounds.`,
  );
  section.finding(
    rows.every((row) => reliabilityOfTheRest(row) > predictedReliability(row)),
    `**Against Lemma 6.** Wherever Tutti is below the lemma, those cut off make up the difference.
    The lemma counts a crash only as a wasted gossip, and never as a lost representative. The rest
    do better than it says, because it starts each level from one informed process and stops all after a
    fixed time, whereas up to R start a level, and a receiver repeats the round in which it heard,
    as in the paper's Figure 6.`,
  );
  const fewRounds = bySize.filter((row) => lowestRounds(row) === lowestRounds(smallest));
  section.finding(
    bySize.every((row) => row.reliability <= smallest.reliability) &&
      neverFalls(fewRounds.map(reliabilityOfTheRest).toReversed()),
    `**Size.** The paper's reliability rises slightly with size. Tutti's does not, for two reasons.
    Rounds are whole numbers, so a growing subgroup gets no more until the next is due, and the
    lemma falls there too. And a lowest subgroup loses all its representatives with the same chance
    at any size, ${percent(CRASHED ** smallest.representatives, 1)}. Each row has one draw of the
    crashes, so a few such subgroups decide its last digits.`,
  );
  section.finding(
    lossyFeed.reliability < smallest.reliability,
    `**The roots depend on repair.** Tutti has no reliable channel to the roots: one that misses an
    entry may merge nothing more until it has fetched it. If the broadcaster's messages to the roots
    are lost like any other and repair is still off, reliability at A = ${smallest.branching} falls
    from ${percent(smallest.reliability, 2)} to ${percent(lossyFeed.reliability, 2)}. No setting of
    a cluster file turns repair off.`,
  );
}

function reportCosts({ bySize, usual }: ApbcastResults, section: Section): void {
  section.heading(3, 'Messages and views');
  const against = (value: (row: GossipResult) => number): [number, number][] =>
    bySize.map((row) => [membersOf(row) / 1000, value(row)]);
  section.chart('apbcast-costs', 'Gossips for each message, and view size', [
    {
      title: 'Gossips for each message',
      x: { label: 'Thousands of members' },
      y: { label: 'Thousands of gossips' },
      series: [
        { name: 'Tutti', points: against((row) => row.gossipsPerMessage / 1000) },
        {
          name: 'Theorem 7',
          points: against((row) => messageBound(row) / 1000),
          isPredicted: true,
        },
      ],
    },
    {
      title: 'View size',
      x: { label: 'Thousands of members' },
      y: { label: 'Members known' },
      series: [
        { name: 'Tutti', points: against((row) => row.largestView) },
        { name: 'Theorem 5', points: against(predictedView), isPredicted: true },
      ],
    },
  ]);
  section.table(bySize, [
    ['A', (row) => row.branching],
    ['Members', (row) => fixed(membersOf(row))],
    ['Gossips, Theorem 7', (row) => fixed(messageBound(row))],
    ['Gossips, Tutti', (row) => fixed(row.gossipsPerMessage)],
    ['For each member', (row) => fixed(row.gossipsPerMessage / membersOf(row), 1)],
    ['View, Theorem 5', predictedView],
    ['Largest view, Tutti', (row) => row.largestView],
  ]);
  section.finding(
    bySize.every((row) => row.gossipsPerMessage < messageBound(row)),
    `The gossips stay under Theorem 7's count, in which every member sends in every round. Here the
    crashed send nothing, and the others only from the round in which they heard.`,
  );
  section.finding(
    bySize.every((row) => row.largestView === predictedView(row)),
    `A view, its owner included, has exactly Theorem 5's R(A − 1)(L − 1) + A members. Each node also
    has the cluster file, which lists all.`,
  );
  section.headline({
    measure: `apbcast: view size, ${fixed(membersOf(usual))} members`,
    paper: `${predictedView(usual)} (Theorem 5)`,
    ours: fixed(usual.largestView),
  });
}

function reportRepair({ bySize, live }: ApbcastResults, section: Section): void {
  type Row = Completion & { readonly setting: string; readonly members: number };
  const continued = bySize.flatMap((row): Row[] => {
    return row.repair ? [{ ...row.repair, setting: 'Continued', members: membersOf(row) }] : [];
  });
  const rows = [...continued, { ...live, setting: 'Nothing off', members: membersOf(live) }];
  section.heading(3, 'With repair');
  section.text(`
    "Continued" is a run from above in which, once gossip has ended, repair is turned on and any
    message may be lost. View gossip stays paused, but members learn of the crashes in their own
    lowest subgroup, as from a broken connection.`);
  section.text(`
    "Nothing off" has repair, view gossip and loss on every message from the start, ${ACCEPTORS}
    broadcasters, and ${live.crashedRoots} roots among the crashed. It broadcasts ${live.messages}
    messages once no view holds a crashed member, which takes ${seconds(live.convergedAfterMs)}.
    Views then hold ${fixed(live.meanView, 1)} members on average and ${live.largestView} at most,
    against Theorem 5's ${predictedView(live)}. The time below counts from the last broadcast.`);
  section.table(rows, [
    ['Run', (row) => row.setting],
    ['Members', (row) => fixed(row.members)],
    ['Delivered', (row) => percent(row.delivered, 2)],
    ['After', (row) => seconds(row.afterMs, 2)],
    ['Distinct logs', (row) => row.distinctLogs],
  ]);
  section.finding(
    rows.every((row) => row.delivered === 1 && row.distinctLogs === 1),
    'With repair, every live member delivers every message, and all in the same order.',
  );
  section.headline({
    measure: `apbcast: with repair, up to ${fixed(greatest(rows.map((row) => row.members)))} members`,
    paper: 'Not measured',
    ours: percent(Math.min(...rows.map((row) => row.delivered)), 2),
  });
}

function reliabilityPanel(
  label: string,
  rows: readonly GossipResult[],
  x: (row: GossipResult) => number,
): Panel {
  const against = (share: (row: GossipResult) => number): [number, number][] =>
    rows.map((row) => [x(row), 100 * share(row)]);
  return {
    title: label,
    x: { label, scale: 'fitted' },
    y: { label: 'Reliability', scale: 'fitted', unit: '%' },
    series: [
      { name: 'Tutti', points: against((row) => row.reliability) },
      { name: 'Lemma 6', points: against(predictedReliability), isPredicted: true },
      { name: 'Tutti, without those cut off', points: against(reliabilityOfTheRest) },
    ],
  };
}

function lowestRounds({ branching, fanout }: GossipResult): number {
  return gossipRounds(branching, fanout);
}

/** Rounded, so that floating point does not put the whole just beside 1. */
function reliabilityOfTheRest({ reliability, cutOff }: GossipResult): number {
  return Number((reliability / (1 - cutOff)).toFixed(9));
}

/** The precision of the table. Below it, one or two misses would decide a trend. */
function toHundredthsOfAPercent(share: number): number {
  return Math.round(10_000 * share);
}
