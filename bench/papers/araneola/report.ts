import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { sum } from '../statistics.js';
import type { AraneolaResults } from './measure.js';
import { DEGREE, MINUTE_MS, PERSEVERANT, SITES, type Proximity } from './trials.js';

/** Figure 6, by the number of members. */
const PAPERS_SHAPES = new Map([
  [1000, { atTarget: 0.914, diameters: [7], meanDistance: 4.69 }],
  [2000, { atTarget: 0.92, diameters: [7, 8], meanDistance: 5.16 }],
  [8000, { atTarget: 0.9033, diameters: [9], meanDistance: 6.12 }],
]);
/** Figure 12: the routers that a link crosses, and the share of links within one machine. */
const PAPERS_LINKS = new Map([
  ['6 + 0', { hops: 8.69, local: 0.0497 }],
  ['3 + 3', { hops: 5.21, local: 0.3443 }],
  ['5 + 3', { hops: 5.54, local: 0.356 }],
]);

/** Our figure, with the paper's after it if it has one. */
export function beside(ours: string | number, papers: string | number | undefined): string {
  return papers === undefined ? String(ours) : `${ours} (${papers})`;
}

export function report(results: AraneolaResults, section: Section): void {
  section.heading(2, 'araneola');
  section.text(`
    The paper is "Araneola: A Scalable Reliable Multicast System for Dynamic Environments". Its figures
    are in brackets. As there, L is ${DEGREE} and H is 10, and only the last table has nearby links.
    Latencies are synthetic, 0.2 to 1 ms. Nothing repairs what the strategy misses.`);
  reportShapes(results, section);
  reportChurn(results, section);
  reportProximity(results, section);
}

function reportShapes({ shapes }: AraneolaResults, section: Section): void {
  const rows = shapes.map((shape) => ({ ...shape, paper: PAPERS_SHAPES.get(shape.members) }));
  section.table(rows, [
    ['Members', (row) => fixed(row.members)],
    ['Settled after', (row) => seconds(row.settledMs, 0)],
    [
      'Degree 5',
      ({ atTarget, paper }) => beside(percent(atTarget, 1), paper && percent(paper.atTarget, 1)),
    ],
    ['Degree 6', (row) => percent(row.oneAbove, 1)],
    ['Diameter', (row) => beside(row.diameter, row.paper?.diameters.join(' or '))],
    ['Mean distance', (row) => beside(fixed(row.meanDistance, 2), row.paper?.meanDistance)],
    ['Delivered', (row) => percent(row.delivered, 2)],
  ]);
  section.finding(
    rows.every(
      ({ atTarget, oneAbove, diameter, paper }) =>
        atTarget + oneAbove > 1 - 1e-9 &&
        Math.abs(atTarget - 0.9) < 0.03 &&
        paper?.diameters.includes(diameter),
    ),
    `Every member ends with five links or six, about nine in ten with five, and the diameters are the paper's.`,
  );
  const largest = rows.at(-1);
  if (!largest) return;
  const { members, atTarget, diameter, paper } = largest;
  section.headline({
    measure: `araneola: share of degree 5, and diameter, ${fixed(members)} members`,
    paper: paper ? `${percent(paper.atTarget, 1)}, ${paper.diameters.join(' or ')}` : 'not given',
    ours: `${percent(atTarget, 1)}, ${diameter}`,
  });
}

function reportChurn({ plan, services }: AraneolaResults, section: Section): void {
  section.text(`
    Under churn (§5.3), about half of ${fixed(plan.churning)} members are up. ${percent(PERSEVERANT)} stay,
    and each other one joins or goes with the chance λ in each minute. A minute is scaled to
    ${seconds(MINUTE_MS)}, three connect timeouts as in the paper. A parcel is due to those that are up
    from a minute before it to a minute after, and counts only if it has come by then.`);
  section.table(services, [
    ['λ', (row) => row.rate],
    ['Members go by', (row) => (row.exit === 'leave' ? 'leaving' : 'crashing')],
    ['Loss', (row) => percent(row.loss)],
    ['Due', (row) => fixed(row.due)],
    ['Missed', (row) => beside(row.missed, row.exit === 'leave' ? 0 : undefined)],
    ['Mean delay', (row) => `${fixed(row.meanMs)} ms`],
  ]);
  const orderly = services.filter(({ exit }) => exit === 'leave');
  const missed = sum(orderly.map((row) => row.missed));
  section.finding(
    missed === 0 && services.every((row) => row.missed < row.due / 50),
    `When members say that they leave, nothing is missed. The last row is not in the paper. There a
    crash is noticed only by silence, after more than three such minutes, and over 98% still comes in time.`,
  );
  section.headline({
    measure: 'araneola: delivered under churn, λ up to 0.15',
    paper: '100%',
    ours: percent(1 - missed / sum(orderly.map((row) => row.due)), 2),
  });
}

function reportProximity({ plan, proximities }: AraneolaResults, section: Section): void {
  const mixOf = ({ degree, nearby }: Proximity): string => `${degree} + ${nearby}`;
  const rows = proximities.map((row) => ({ ...row, paper: PAPERS_LINKS.get(mixOf(row)) }));
  section.text(`
    For nearby links (§6), ${plan.scattered} members lie at ${SITES} synthetic sites, with the \`wan\` timing.
    The paper measures a link in routers, and we in milliseconds. Tutti's default is 5 + 3.`);
  section.table(rows, [
    ['Random + nearby', mixOf],
    ['Members measured', (row) => (row.nearby > 0 ? row.surveyed : 0)],
    ['Mean degree', (row) => fixed(row.meanDegree, 1)],
    [
      'Links within a site',
      ({ withinSite, paper }) => beside(percent(withinSite), paper && percent(paper.local)),
    ],
    [
      'Mean link',
      ({ linkMs, paper }) => beside(`${fixed(linkMs)} ms`, paper && `${paper.hops} routers`),
    ],
    ['Last delivery', (row) => seconds(row.lastMs)],
  ]);
  const [random, usual, narrow, wide] = rows;
  if (!random || !usual || !narrow || !wide) return;
  section.finding(
    Math.max(usual.linkMs, narrow.linkMs) < random.linkMs &&
      wide.withinSite > 1.5 * narrow.withinSite,
    `Nearby links shorten the mean link. Fewer stay within a site than in the paper, because a member
    measures only ${usual.surveyed} others, of which about one is at its own. The last row measures more.`,
  );
}
