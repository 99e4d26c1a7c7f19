import { fixed, percent } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest, mean } from '../statistics.js';
import { INTERESTS, type FeedsTrial } from './feeds-trial.js';
import type { RappelResults } from './measure.js';
import type { Period, TreeTrial } from './tree-trial.js';

/** §6.1.5, §6.2.2 and §6.3. */
const PAPER = { fanout: 5, stretch: 1.15, highStretch: 1.25, coverage: 0.91 };

type Figure = (period: Period) => number;

export function report({ churn, failover, feeds }: RappelResults, section: Section): void {
  section.heading(2, 'rappel');
  section.text(`
    The paper is "Rappel: Exploiting interest and network locality to improve fairness in
    publish-subscribe systems". It ran on PlanetLab and on traces; our latencies are synthetic, from
    clusters on a plane, and so are our subscriptions. Time is counted in rejoin periods, each with ten
    updates, as in the paper. A member's stretch is its path down the tree over its distance to the root.`);
  reportChurn(churn, section);
  reportFailover(failover, section);
  reportFeeds(feeds, section);
}

function reportChurn(trial: TreeTrial, section: Section): void {
  const { script, periods, share, mostPushes, pulled } = trial;
  // In the first period the tree is still being built.
  const usual = (figure: Figure): number => mean(periods.slice(1).map(figure));
  const stretch = usual((each) => each.stretch.median);
  const highStretch = usual((each) => each.stretch.high);
  const farStretch = usual((each) => each.farStretch.high);
  section.text(`
    As in its Figure 7, ${script.subscribers} members read one feed for ${script.periods} periods. About
    half crash after period ${script.halfCrashAfter ?? 0} and return after period
    ${script.returnAfter ?? 0}. Stretches and delays are means over all periods but the first.`);
  const rows: [measure: string, paper: string, ours: string][] = [
    ['Delivered, with no repair', 'All; no rate given', percent(share, 2)],
    ['Most pushes of one update by one node', `${PAPER.fanout}`, `${mostPushes}`],
    ['Copies that were pulled', 'Not given', percent(pulled, 1)],
    ['Stretch by coordinates, median', `About ${PAPER.stretch}`, fixed(stretch, 2)],
    [
      'Stretch by coordinates, 95th percentile',
      `Under ${PAPER.highStretch}`,
      fixed(highStretch, 2),
    ],
    [
      'Stretch by delay, median',
      '2 to 4',
      fixed(
        usual((each) => each.measuredStretch.median),
        2,
      ),
    ],
    ['Delay, median', 'Under 100 ms', `${fixed(usual((each) => each.delayMs.median))} ms`],
    ['Delay, 95th percentile', 'Under 500 ms', `${fixed(usual((each) => each.delayMs.high))} ms`],
  ];
  section.table(rows, [
    ['Measure', ([measure]) => measure],
    ['Paper', ([, paper]) => paper],
    ['Tutti', ([, , ours]) => ours],
  ]);
  section.finding(
    mostPushes <= PAPER.fanout &&
      Math.abs(stretch - PAPER.stretch) < 0.1 &&
      highStretch > PAPER.highStretch &&
      farStretch < highStretch,
    `No node pushes more copies than the paper allows. The median stretch is within 0.1 of the paper's, and the 95th percentile is worse. As in its
    Figure 8a, the worst are near the root, where a short detour is a large ratio: for the farther half
    of the members that percentile is ${fixed(farStretch, 2)}. Stretch by delay is not comparable, since
    coordinates fit a plane far better than they fit the Internet.`,
  );
  section.headline({
    measure: `rappel: median stretch by coordinates, ${script.subscribers} members`,
    paper: `About ${PAPER.stretch}`,
    ours: fixed(stretch, 2),
  });
}

function reportFailover({ ours, papers }: RappelResults['failover'], section: Section): void {
  const { subscribers, failoverAfter = 0, periods } = ours.script;
  const after = (trial: TreeTrial, figure: Figure): number[] =>
    trial.periods.slice(failoverAfter).map(figure);
  const depth = (trial: TreeTrial): number => greatest(after(trial, ({ hops }) => hops));
  const lastStretch = (trial: TreeTrial): number => trial.periods.at(-1)?.stretch.median ?? NaN;
  const before = (trial: TreeTrial): Period | undefined => trial.periods[failoverAfter - 1];
  section.text(`
    The paper's root never moves. Here the root of ${subscribers} members crashes after period
    ${failoverAfter}, and an acceptor at another site takes over. "Paper's" leaves out rules of ours:
    that a rejoin evicts only for a notable gain, and that a member avoids a detour, or leaves it sooner
    and by other branches.
    Hops and stretches are the median member's.`);
  section.table(
    [ours, papers],
    [
      ['Rules', (trial) => (trial === ours ? "Tutti's" : "Paper's")],
      ['Delivered', ({ share }) => percent(share, 2)],
      [`Evictions in period ${failoverAfter}`, (trial) => before(trial)?.evictions ?? 0],
      ['Hops then', (trial) => before(trial)?.hops ?? 0],
      ['Stretch then', (trial) => fixed(before(trial)?.stretch.median ?? 0, 2)],
      ['Most hops after', depth],
      [`Stretch in period ${periods}`, (trial) => fixed(lastStretch(trial), 2)],
    ],
  );
  section.finding(
    Math.min(ours.share, papers.share) > 0.999 &&
      depth(ours) < depth(papers) &&
      lastStretch(ours) < lastStretch(papers),
    `The tree survives either way. Members near the new root then climb, and each eviction hangs a whole
    subtree lower. With our rules the tree is strung out less, and recovers sooner.`,
  );
}

function reportFeeds(trial: FeedsTrial, section: Section): void {
  const { subscribers, share, copies, unwanted, coverages, coverageByUtility, coverageByFeeds } =
    trial;
  const [first = 0, coverage = 0] = [coverages[0], coverages.at(-1)];
  section.finding(
    unwanted === 0 && copies > 0,
    `
    Last, each of ${subscribers} members reads ${INTERESTS.least} to ${INTERESTS.most} of
    ${INTERESTS.feeds} feeds, most of them from one of ${INTERESTS.communities} communities that ignore
    geography. ${percent(share, 2)} of the updates were delivered, and ${fixed(unwanted)} of the
    ${fixed(copies)} copies went to a member that had not subscribed.`,
  );
  section.finding(
    coverageByFeeds > PAPER.coverage &&
      coverage < coverageByUtility &&
      coverageByUtility < PAPER.coverage,
    `Friends cover all the feeds of ${percent(first)} of the members after one period and of
    ${percent(coverage)} after ${coverages.length}, far short of the paper's ${percent(PAPER.coverage)} on
    LiveJournal's subscriptions. Six friends picked greedily from all members cover
    ${percent(coverageByFeeds)} if picked for their feeds alone, but ${percent(coverageByUtility)} if by
    the paper's utility, which divides by distance. So the utility explains part of the gap, and the
    rest lies in the search: the greedy pick sees every member, and ignores the limit on fans. A feed that no friend
    covers is joined at the root.`,
  );
  section.headline({
    measure: `rappel: copies sent to non-subscribers, ${INTERESTS.feeds} feeds`,
    paper: 'None',
    ours: `${fixed(unwanted)} of ${fixed(copies)}`,
  });
}
