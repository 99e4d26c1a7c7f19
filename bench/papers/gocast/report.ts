import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import {
  FAILED_SHARE,
  MEAN_LATENCY_MS,
  PARCELS_A_SECOND,
  PULL_DELAY_MS,
  type Burst,
  type GocastResults,
} from './measure.js';
import { FANOUT } from './plain-gossip.js';

/** From the abstract, §2.1, §2.2 and §3. */
const PAPER = {
  copies: { eager: 1.02, delayed: 1.0005 },
  speedUp: { healthy: 8.9, failed: 2.3 },
  lastMs: 330,
  treeLinkMs: 15.5,
  atTarget: { random: 0.88, nearby: 0.7 },
  missedByGossip: 0.007,
};
const FAILED = `${percent(FAILED_SHARE)} failed`;

export function report(results: GocastResults, section: Section): void {
  const { members, warmUpMs, parcels } = results.plan;
  section.heading(2, 'gocast');
  section.text(`
    The paper is "GoCast: Gossip-Enhanced Overlay Multicast for Fast and Dependable Group
    Communication". ${fixed(members)} members adapt their overlay for ${seconds(warmUpMs, 0)} (the
    paper: 500 s). Each row below is then ${parcels} parcels, at ${PARCELS_A_SECOND} a second. Latencies
    are synthetic: one layout of clusters on a plane, scaled to the ${MEAN_LATENCY_MS} ms mean of the paper's, which
    were measured between DNS servers. Another layout gives other copies and times. After the
    failures neither links nor tree are mended. Plain gossip names each parcel to ${FANOUT} random
    members, one a period. "Last" is the time to a parcel's last delivery, on average.`);
  reportBursts(results, section);
  reportComparison(results, section);
  reportFindings(results, section);
}

function reportBursts({ gocast, gossip }: GocastResults, section: Section): void {
  const delayed = `GoCast, pulls after ${PULL_DELAY_MS} ms`;
  const rows: [protocol: string, publisher: string, burst: Burst][] = [
    ['GoCast, pulls at once', 'Any', gocast.eager],
    ['GoCast, pulls at once', 'The root', gocast.eagerFromRoot],
    [delayed, 'Any', gocast.healthy],
    [`${delayed} (as in Tutti)`, 'The root', gocast.fromRoot],
    [`${delayed}, ${FAILED}`, 'Any', gocast.failed],
    ['Plain gossip', 'Any', gossip.healthy],
    [`Plain gossip, ${FAILED}`, 'Any', gossip.failed],
  ];
  section.table(rows, [
    ['Protocol', ([protocol]) => protocol],
    ['Publisher', ([, publisher]) => publisher],
    ['Delivered', ([, , { share }]) => percent(share, 2)],
    ['Copies a member', ([, , { copies }]) => fixed(copies, 4)],
    ['Mean', ([, , { meanMs }]) => seconds(meanMs, 2)],
    ['Last', ([, , { lastMs }]) => seconds(lastMs, 2)],
  ]);
}

function reportComparison({ gocast, gossip }: GocastResults, section: Section): void {
  const { shape, eager, healthy, failed } = gocast;
  const shareWith = (degrees: readonly number[], degree: number): string =>
    percent(degrees.filter((each) => each === degree).length / degrees.length);
  const speedUp = (ours: Burst, theirs: Burst): string =>
    `${fixed(theirs.lastMs / ours.lastMs, 1)} by the last, ${fixed(theirs.meanMs / ours.meanMs, 1)} by the mean`;
  const rows: [measure: string, paper: string | number, ours: string][] = [
    ['Copies, pulls at once', PAPER.copies.eager, fixed(eager.copies, 3)],
    ['Copies, pulls delayed', PAPER.copies.delayed, fixed(healthy.copies, 4)],
    [
      'Times faster than gossip, pulls at once',
      PAPER.speedUp.healthy,
      speedUp(eager, gossip.healthy),
    ],
    [
      `The same with ${FAILED}, pulls delayed`,
      PAPER.speedUp.failed,
      speedUp(failed, gossip.failed),
    ],
    ['Missed by gossip', percent(PAPER.missedByGossip, 1), percent(1 - gossip.healthy.share, 1)],
    [
      'Members with one random link; with five nearby',
      `${percent(PAPER.atTarget.random)}; ${percent(PAPER.atTarget.nearby)}`,
      `${shareWith(shape.randomDegrees, 1)}; ${shareWith(shape.nearbyDegrees, 5)}`,
    ],
    ['Latency of a tree link', `${PAPER.treeLinkMs} ms`, `${fixed(shape.treeLinkMs, 1)} ms`],
  ];
  section.table(rows, [
    ['Measure', ([measure]) => measure],
    ['Paper', ([, paper]) => paper],
    ['Tutti', ([, , ours]) => ours],
  ]);
  section.headline({
    measure: `gocast: delivered with ${FAILED} and nothing mended`,
    paper: '100%',
    ours: percent(failed.share, 2),
  });
  section.headline({
    measure: 'gocast: copies a member, pulls at once',
    paper: String(PAPER.copies.eager),
    ours: `${fixed(eager.copies, 3)}; ${fixed(gocast.eagerFromRoot.copies, 3)} from the root`,
  });
}

function reportFindings({ gocast, gossip }: GocastResults, section: Section): void {
  const { eager, eagerFromRoot, healthy, failed, stranded } = gocast;
  section.finding(
    eager.copies > PAPER.copies.eager &&
      eagerFromRoot.copies < PAPER.copies.eager &&
      healthy.copies - 1 < (eager.copies - 1) / 2,
    `Random publishers cause more second copies than in the paper, and the root fewer. The tree's paths
    are shortest only from the root: from elsewhere they make detours, which gossip can overtake.
    Delaying pulls removes most of those copies. In Tutti the source makes itself the root.`,
  );
  const lead = gossip.healthy.lastMs / eager.lastMs;
  const leadAfterFailures = gossip.failed.lastMs / failed.lastMs;
  section.finding(
    isWithinHalf(lead, PAPER.speedUp.healthy) &&
      isWithinHalf(leadAfterFailures, PAPER.speedUp.failed) &&
      leadAfterFailures < lead,
    `The paper does not say at what point of its curves it takes the lead over gossip. By the last
    delivery, ours is within half of its figures, and failures shrink it as they do there. Its tree
    reaches everyone within ${seconds(PAPER.lastMs, 2)}, and ours in ${seconds(eager.lastMs, 2)}.`,
  );
  section.finding(
    stranded === 0 && failed.share === 1 && gossip.failed.share < 1,
    `With ${FAILED} the overlay stays connected, and gossip between neighbours carries every parcel
    from one fragment of the tree to the next. Plain gossip misses members even with no failure.`,
  );
}

function isWithinHalf(ours: number, papers: number): boolean {
  return Math.abs(ours - papers) <= papers / 2;
}
