import { KiB } from '../../../core/limits.js';
import { DEFAULT_SETTINGS } from '../../../dissemination/pbcast/settings.js';
import { fixed, percent } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest, mean } from '../statistics.js';
import {
  MILD_SLEEP,
  NOISE,
  PERTURBED_RATE,
  SMALL_BUFFER_BYTES,
  TIGHT_LIMIT_BYTES,
  type PbcastResults,
  type Perturbation,
} from './measure.js';
import {
  ANALYSED_LOSS,
  LINK,
  PARCEL_BYTES,
  PERTURBED_SHARE,
  ROUND_MS,
  type Spread,
} from './trials.js';

/** The paper's predicate I: a multicast fails if it reaches more than this, and misses more too. */
const FEW = 0.1;
/** Figure 11, at 16 and at 128 members. */
const PAPERS_RESENT = { small: 0.08, large: 0.22 };
/** §6: the rounds in which 99% of deliveries are made among 128 members. */
const PAPERS_ROUNDS = { least: 14, most: 16 };
/** A backlog at either end of the measured time moves a rate by a few percent. */
const RATE_TOLERANCE = 0.05;

export function report(results: PbcastResults, section: Section): void {
  section.heading(2, 'pbcast');
  section.text(`
    The paper is "Bimodal Multicast". The strategy runs alone, without the member's repair. Latencies
    are synthetic, from 0.2 to 1 ms, and a round lasts ${ROUND_MS} ms. Settings are the product's
    unless named.`);
  reportThroughput(results, section);
  reportOverhead(results, section);
  reportBimodality(results.bimodal, section);
  reportLatency(results.latency, section);
}

function reportThroughput({ perturbations, harsh, noisy }: PbcastResults, section: Section): void {
  const { members, sleepChance } = harsh.whole;
  section.text(`
    As in §7, one of ${members} members sends ${PERTURBED_RATE} parcels of ${PARCEL_BYTES / KiB} KiB a
    second along binary trees, and ${percent(PERTURBED_SHARE)} of them sleep through each round with
    some chance. Links carry ${fixed((8 * LINK.bytesPerMs) / 1000)} Mbit/s and buffer
    ${LINK.bufferBytes / KiB} KiB, which are our choices. Rates are parcels a second at a mean member.
    The contrast is the same trees without gossip; the paper's is virtual synchrony, which is not run here.`);
  section.table(perturbations, [
    ['Asleep', ({ whole }) => percent(whole.sleepChance)],
    ['Healthy rate', ({ whole }) => fixed(whole.healthyRate)],
    ['Healthy, delivered', ({ whole }) => percent(whole.healthyShare, 2)],
    ['Perturbed rate', ({ whole }) => fixed(whole.perturbedRate)],
    ['Healthy rate, trees alone', ({ treeAlone }) => fixed(treeAlone.healthyRate)],
  ]);
  const keepsUp = ({ whole }: Perturbation): boolean =>
    Math.abs(whole.healthyRate / PERTURBED_RATE - 1) < RATE_TOLERANCE;
  section.finding(
    perturbations.every(keepsUp) &&
      Math.max(harsh.treeAlone.healthyRate, harsh.whole.perturbedRate) < PERTURBED_RATE / 2,
    `Healthy members keep the source's rate, as in the paper, even when the perturbed get less than half.
    Without gossip they do not, since a sleeper cuts off all below it in a tree.`,
  );
  section.finding(
    harsh.tightLimit.healthyShare < harsh.whole.healthyShare,
    `The paper's healthy members lose nothing. Here that depends on the limit on retransmissions: newest
    go first, so a tight limit starves the oldest. At ${percent(sleepChance)} asleep they get
    ${percent(harsh.whole.healthyShare, 2)} with ${fixed(DEFAULT_SETTINGS.roundBytes / KiB)} KiB a round, and
    ${percent(harsh.tightLimit.healthyShare, 2)} with ${TIGHT_LIMIT_BYTES / KiB} KiB.`,
  );
  section.headline({
    measure: `pbcast: parcels a second at healthy members, ${percent(PERTURBED_SHARE)} of ${members} perturbed`,
    paper: `${PERTURBED_RATE} of ${PERTURBED_RATE}`,
    ours: `${fixed(harsh.whole.healthyRate)} at ${percent(sleepChance)} asleep; ${fixed(harsh.treeAlone.healthyRate)} without gossip`,
  });
  section.headline({
    measure: `pbcast: delivered without repair, ${percent(NOISE.loss)} loss, ${NOISE.perSecond} parcels a second`,
    paper: 'All',
    ours: `${percent(noisy.whole.healthyShare, 2)}; ${percent(noisy.treeAlone.healthyShare)} without gossip`,
  });
}

function reportOverhead({ mild, noisy }: PbcastResults, section: Section): void {
  const sharesOf = (runs: keyof typeof mild): number[] => mild[runs].map((run) => run.resentShare);
  const resent = (size: 'small' | 'large'): string[] => [
    `Retransmitted by a healthy member, ${percent(MILD_SLEEP)} asleep, ${mild[size][0]?.members ?? 0} members`,
    percent(PAPERS_RESENT[size]),
    percent(mean(sharesOf(size))),
  ];
  const delivered = [
    `Delivered at ${percent(NOISE.loss)} loss and ${NOISE.perSecond} a second, ${noisy.whole.members} members`,
    'All',
    percent(noisy.whole.healthyShare, 2),
  ];
  section.table(
    [delivered, resent('small'), resent('large')],
    [
      ['Share of parcels', ([name = '']) => name],
      ['Paper', ([, paper = '']) => paper],
      ['Tutti', ([, , ours = '']) => ours],
    ],
  );
  const [small, large] = [sharesOf('small'), sharesOf('large')];
  const cramped = { small: mean(sharesOf('smallCramped')), large: mean(sharesOf('largeCramped')) };
  const rangeOf = (shares: readonly number[]): string =>
    `${percent(Math.min(...shares))} to ${percent(greatest(shares))} in ${shares.length} draws`;
  section.finding(
    mean(small) < mean(large) &&
      greatest(small) > 1.25 * Math.min(...small) &&
      Math.max(mean(small), PAPERS_RESENT.small) < cramped.small &&
      Math.max(mean(large), PAPERS_RESENT.large) < cramped.large,
    `Retransmissions grow with the group, as in the paper. Ours are means over random draws of the
    sleepers, who then sit higher or lower in the trees: ${rangeOf(small)} of the small group, and
    ${rangeOf(large)} of the large. Buffers of ${SMALL_BUFFER_BYTES / KiB} KiB, which a sleeper overflows
    sooner, raise them to ${percent(cramped.small)} and ${percent(cramped.large)}, past both of the paper's figures.
    The paper gives neither its sleepers' places nor its buffers, so no close match can be expected.`,
  );
}

function outcomesOf({ reaches }: Spread): { few: number; some: number; most: number } {
  const few = reaches.filter((reach) => reach < FEW).length;
  const most = reaches.filter((reach) => reach > 1 - FEW).length;
  return { few, some: reaches.length - few - most, most };
}

function reportBimodality(runs: PbcastResults['bimodal'], section: Section): void {
  const { ample, failing, scant } = runs;
  section.text(`
    As in §6, every first multicast among ${ample.members} members is lost, and so is
    ${percent(ANALYSED_LOSS)} of all else. Optimisation 7 is off. The table counts parcels by the share
    of members that they reached. Parcels close in time share digests, so they are not quite independent.`);
  section.table(
    [ample, failing, scant],
    [
      ['Fanout', ({ settings }) => settings.keptRounds ?? DEFAULT_SETTINGS.keptRounds],
      ['Source', ({ sourceFails }) => (sourceFails ? 'Fails after a round' : 'Healthy')],
      [`Under ${percent(FEW)}`, (row) => fixed(outcomesOf(row).few)],
      ['Between', (row) => fixed(outcomesOf(row).some)],
      [`Over ${percent(1 - FEW)}`, (row) => fixed(outcomesOf(row).most)],
    ],
  );
  section.finding(
    outcomesOf(ample).some + outcomesOf(failing).some === 0 &&
      Math.min(outcomesOf(failing).few, outcomesOf(failing).most) > 0 &&
      outcomesOf(scant).some > scant.parcels / 2,
    `Delivery is bimodal: a parcel dies with its source or reaches nearly all. That takes a sufficient
    fanout, as the last row shows; the product's is ${DEFAULT_SETTINGS.keptRounds}. The paper computes
    chances far smaller than so few parcels can confirm.`,
  );
}

function reportLatency(runs: PbcastResults['latency'], section: Section): void {
  const roundsOf = ({ delaysMs }: Spread): number =>
    (delaysMs[Math.floor(0.99 * delaysMs.length)] ?? 0) / ROUND_MS;
  const [slow, quick] = [roundsOf(runs.gossipAlone), roundsOf(runs.remulticast)];
  section.finding(
    slow <= PAPERS_ROUNDS.most && quick < slow,
    `With the first multicast lost among ${runs.gossipAlone.members} members, 99% of deliveries are made
    in ${fixed(slow, 1)} rounds; the paper allows ${PAPERS_ROUNDS.least} to ${PAPERS_ROUNDS.most}.
    Optimisation 7 brings ours down to ${fixed(quick, 1)}.`,
  );
}
