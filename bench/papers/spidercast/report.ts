import { fixed, percent, seconds } from '../../drawing/format.js';
import { beside } from '../araneola/report.js';
import type { Section } from '../page/section.js';
import { neverFalls } from '../statistics.js';
import { RSS_SKEW, type SpidercastResults } from './measure.js';
import { CHANGED, DRAIN_MS, LOSS, SETTLE_MS, type Delivery, type Shape } from './trials.js';

/** Figure 12, by the number of members. */
const PAPERS_DEGREES = new Map([
  [1000, 10.81],
  [2000, 10.11],
  [8000, 9.08],
]);
/** §3.3: under the heavy skew, by K_r. */
const PAPERS_SKEWED_DEGREES = ['about 7', 'about 13'];

const TROUBLES: Record<Delivery['trouble'], string> = {
  none: 'None',
  loss: `${percent(LOSS)} of messages are lost`,
  interests: `And ${percent(CHANGED)} of members have just changed their topics`,
  crashes: `And ${percent(CHANGED)} crash as the parcels are published`,
};

function papersDegree({ members, skew, random }: Shape): string | number | undefined {
  if (skew !== RSS_SKEW) return PAPERS_SKEWED_DEGREES[random];
  return random === 0 ? PAPERS_DEGREES.get(members) : undefined;
}

export function report(results: SpidercastResults, section: Section): void {
  const { topics, subscriptions } = results.plan;
  section.heading(2, 'spidercast');
  section.text(`
    The paper is "SpiderCast: A Scalable Interest-Aware Overlay for Topic-Based Pub/Sub Communication".
    Its figures are in brackets. Each member takes ${subscriptions} of ${topics} topics, whose popularity
    follows Zipf's law. Latencies are synthetic, 0.2 to 1 ms. The links are counted
    ${seconds(SETTLE_MS, 0)} after all start. The paper mostly has no random coverage; Tutti's default is 3 + 1.
    As in the paper, no feed is common to all. In a cluster, members with topics also share one.`);
  reportShapes(results, section);
  reportDeliveries(results, section);
}

function reportShapes({ bySize, others }: SpidercastResults, section: Section): void {
  const rows = [...bySize, ...others];
  section.table(rows, [
    ['Members', (row) => fixed(row.members)],
    ['Zipf exponent', (row) => row.skew],
    ['Greedy + random coverage', (row) => `${row.greedy} + ${row.random}`],
    ['Mean degree', (row) => beside(fixed(row.meanDegree, 2), papersDegree(row))],
    ['Greatest', (row) => row.greatestDegree],
    ['Topics connected', (row) => `${row.connected} of ${row.used}`],
  ]);
  const isClose = ({ members, meanDegree }: Shape): boolean =>
    Math.abs(meanDegree / (PAPERS_DEGREES.get(members) ?? Infinity) - 1) < 0.03;
  section.finding(
    rows.every((row) => row.connected === row.used) &&
      bySize.every(isClose) &&
      neverFalls(bySize.map((row) => -row.meanDegree)),
    `Every topic is connected, as in the paper at these sizes. With the usual exponent the mean degree
    is within 3% of the paper's. It falls as members are added, since each finds better matches.
    Rows with random coverage follow a rule of our own: a link is not a random link of a feed if its ends also
    share one of half the size or less.`,
  );
  const degrees = (cell: (row: Shape) => string | number): string => bySize.map(cell).join(', ');
  section.headline({
    measure: `spidercast: mean degree at ${bySize.map((row) => fixed(row.members)).join(' / ')} members`,
    paper: degrees((row) => papersDegree(row) ?? 'not given'),
    ours: degrees((row) => fixed(row.meanDegree, 2)),
  });
}

function reportDeliveries({ plan, deliveries }: SpidercastResults, section: Section): void {
  section.text(`
    The paper sends no events. Here a member that subscribes to nothing publishes a parcel on every topic
    to ${fixed(plan.members)} members, with the default coverage. Nothing repairs what the strategy misses.`);
  section.table(deliveries, [
    ['Trouble', (row) => TROUBLES[row.trouble]],
    ['Due', (row) => fixed(row.due)],
    [`Delivered in ${seconds(DRAIN_MS, 0)}`, (row) => percent(row.share, 2)],
    ['Copies sent a delivery', (row) => fixed(row.copies, 2)],
    ['Copies to non-subscribers', (row) => row.unwanted],
  ]);
  section.finding(
    deliveries.every((row) => row.unwanted === 0 && row.share > 0.99),
    `No member is sent a parcel of a topic that it does not take, and over 99% of what is due arrives
    through all of this.`,
  );
  const lossy = deliveries.find(({ trouble }) => trouble === 'loss');
  if (!lossy) return;
  section.headline({
    measure: `spidercast: delivered, at ${percent(LOSS)} loss`,
    paper: 'every topic connected',
    ours: percent(lossy.share, 2),
  });
}
