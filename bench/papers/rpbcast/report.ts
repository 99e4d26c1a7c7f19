import type { Bias } from '../../../dissemination/rpbcast/settings.js';
import { fixed, percent } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { greatest, neverFalls } from '../statistics.js';
import type { BiasRow, RpbcastResults, SendersRow } from './measure.js';
import { REGION, type Result } from './trial.js';

/** Table 7.2, which gives no unit; seconds are assumed. */
const PAPERS_LATENCY_MS: Record<Bias, number> = { uniform: 69, linear: 82, quadratic: 136 };
/** What is taken for flat: the most is no more than this many times the least. */
const FLAT = 1.25;

function shareWithin({ tries }: Result, rounds: number): number {
  const later = tries.filter((count) => count > rounds).length;
  return 1 - later / Math.max(1, tries.length);
}

function spreadOf(values: readonly number[]): number {
  return greatest(values) / Math.min(...values);
}

export function report(results: RpbcastResults, section: Section): void {
  const { members, parcelsASecond, loss } = results.usual;
  section.heading(2, 'rpbcast');
  section.text(`
    The paper is "Reliable Multicast for Publish/Subscribe Systems". As in its §7.1, ${members} members,
    one of them the logger, send ${parcelsASecond} parcels of 1 KiB a second between them at Poisson
    times, and ${percent(loss)} of messages are lost. A round is 250 ms. The latencies are synthetic:
    ${REGION.sites} sites on a square ${REGION.worldMs} ms wide. A tree of unicasts stands for IP
    multicast, so a loss at a relay is a loss to all below it. The member's repair is off.`);
  reportRepairs(results, section);
  reportOverhead(results.bySenders, section);
  reportBias(results.byBias, section);
}

function reportRepairs({ usual, others, loggerFirst }: RpbcastResults, section: Section): void {
  const rows = [usual, ...others];
  section.table(rows, [
    ['Members', (row) => fixed(row.members)],
    ['Senders', (row) => row.senders],
    ['Parcels a second', (row) => row.parcelsASecond],
    ['Loss', (row) => percent(row.loss, 1)],
    ['Delivered', (row) => percent(row.delivered, 3)],
    ['Pulled', (row) => percent(row.tries.length / row.due, 1)],
    ['Of those, in 1 round', (row) => percent(shareWithin(row, 1), 1)],
    ['In 2', (row) => percent(shareWithin(row, 2), 1)],
    ['In 3', (row) => percent(shareWithin(row, 3), 1)],
  ]);
  section.finding(
    rows.every((row) => row.delivered === 1) &&
      rows.every((row) => row.loss > usual.loss || shareWithin(row, 3) > 0.99) &&
      usual.loggersShare < loggerFirst.loggersShare / 4,
    `Everything is delivered. At up to ${percent(usual.loss)} loss, three rounds of asking repair over 99%
    of the losses; §7.2 says that two or three usually do. The least share in the table is
    ${percent(Math.min(...rows.map((row) => shareWithin(row, 3))), 1)}.
    The logger makes ${percent(usual.loggersShare)} of the retransmissions in the first row, and
    ${percent(loggerFirst.loggersShare)} if members ask it first, as under the paper's LBRM.`,
  );
  section.headline({
    measure: `rpbcast: delivered alone at ${percent(usual.loss)} loss, and rounds to repair`,
    paper: 'All; usually 2 or 3 rounds',
    ours: `${percent(usual.delivered, 3)}; ${percent(shareWithin(usual, 2), 1)} within 2, ${percent(shareWithin(usual, 3), 1)} within 3`,
  });
}

function reportOverhead(rows: readonly SendersRow[], section: Section): void {
  const idle = ({ idleOverhead = 0 }: Result): number => idleOverhead;
  const busy = rows.map(({ hashed }) => hashed.overhead);
  const range = `${fixed(Math.min(...busy))} to ${fixed(greatest(busy))} bytes a member a second`;
  section.text(`
    Overhead is every message that carries no parcel, in encoded bytes a member a second (§7.4).`);
  section.table(rows, [
    ['Senders', ({ hashed }) => hashed.senders],
    ['While they send', ({ hashed }) => fixed(hashed.overhead)],
    ['Once idle', ({ hashed }) => fixed(idle(hashed))],
    ['Once idle, heartbeats not hashed', ({ listed }) => fixed(idle(listed))],
  ]);
  const unhashed = rows.map(({ listed }) => idle(listed));
  section.finding(
    spreadOf(busy) < FLAT &&
      spreadOf(rows.map(({ hashed }) => idle(hashed))) < FLAT &&
      neverFalls(unhashed) &&
      spreadOf(unhashed) > 2,
    `Overhead is flat as senders grow, and it is the hash that keeps it so when they are idle. The
    paper's halves when all ${rows.at(-1)?.hashed.senders ?? 0} send, as no heartbeat is then needed.
    Ours has no such step: the senders share the log's indexes, so one busy sender spares them all.`,
  );
  section.headline({
    measure: `rpbcast: overhead, up to ${greatest(rows.map(({ hashed }) => hashed.senders))} senders`,
    paper: 'Flat',
    ours: range,
  });
}

function reportBias(rows: readonly BiasRow[], section: Section): void {
  const askedAgain = (result: Result): number => 1 - shareWithin(result, 1);
  section.text(`
    Latency is the mean time until the last member has a parcel (§7.5). In the last column each loss
    takes a multicast from a whole site, as a router's would.`);
  section.table(rows, [
    ['Bias', ({ bias }) => bias],
    ['Latency, paper', ({ bias }) => `${PAPERS_LATENCY_MS[bias]} ms`],
    ['Latency', ({ scattered }) => `${fixed(scattered.latencyMs)} ms`],
    ['Delay to the peer asked', ({ scattered }) => `${fixed(scattered.pullDistanceMs, 1)} ms`],
    ['Asked again', ({ scattered }) => percent(askedAgain(scattered))],
    ['Asked again, loss by site', ({ bySite }) => percent(askedAgain(bySite))],
  ]);
  const [unbiased = 0, ...biased] = rows.map(({ scattered }) => askedAgain(scattered));
  const bySite = rows.map((row) => askedAgain(row.bySite));
  section.finding(
    neverFalls(rows.map(({ scattered }) => -scattered.pullDistanceMs)) &&
      spreadOf(rows.map(({ scattered }) => scattered.latencyMs)) < FLAT &&
      biased.every((share) => share < FLAT * unbiased) &&
      neverFalls(bySite) &&
      spreadOf(bySite) > FLAT,
    `Bias keeps repairs near, as in the paper, but here it costs no latency. These members name no domains,
    so the tree ignores geography, and a near peer is no likelier than a far one to share a loss. When sites lose together, bias does
    make more first tries fail. That is the paper's direction; its topology is not reproduced, nor is
    the size of its effect.`,
  );
}
