import { DEFAULT_TIMING } from '../../../core/cluster.js';
import { FANOUT } from '../../../dissemination/domains/ranks.js';
import { roundMs } from '../../../dissemination/domains/settings.js';
import { KEPT_ROUNDS } from '../../../dissemination/domains/stock.js';
import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { PAIR_FAULTS, type DomainsResults, type Selections } from './measure.js';
import type { Cost, Delivery } from './trials.js';

export function report(results: DomainsResults, section: Section): void {
  section.heading(2, 'domains');
  section.text(`
    The paper is "Ruminations on Domain-Based Reliable Broadcast". It measures nothing: its figures
    are counts for the best case. Here the strategy runs alone, with no log and no repair, on synthetic
    latencies with one site a domain. A crossing is one copy of a parcel sent from one domain to
    another, be it a first try, a repeat or the answer to a pull. Counts are for one broadcast. Idle
    traffic is all that the oracles send, in rounds of ${roundMs(DEFAULT_TIMING)} ms, with the digests
    that ride on it.`);
  reportPairs(results, section);
  reportSizes(results.sizes, section);
  reportFaults(results, section);
}

/** §4.2. */
function papersCrossings({ senders, destinations }: Selections): number {
  const sending = senders === 'oracle' ? 1 : PAIR_FAULTS.sending + 1;
  return sending * (destinations === 'oracle' ? 1 : PAIR_FAULTS.receiving + 1);
}

function reportPairs({ plan, pairs }: DomainsResults, section: Section): void {
  const { sending, receiving } = PAIR_FAULTS;
  section.text(`
    Two domains have ${plan.pair.members / 2} members each, with fx = ${sending} and fy = ${receiving},
    and nothing fails. The product uses the first row.`);
  section.table(pairs, [
    ['Senders', (row) => (row.senders === 'oracle' ? 'Oracle' : 'fx + 1')],
    ['Destinations', (row) => (row.destinations === 'oracle' ? 'Oracle' : 'fy + 1')],
    ["Paper's crossings", papersCrossings],
    ['Crossings', (row) => fixed(row.crossings, 2)],
    ['Acknowledgements', (row) => fixed(row.acknowledgements, 2)],
    ['Idle messages a second, between', (row) => fixed(row.idleBetween)],
    ['Within', (row) => fixed(row.idleWithin)],
  ]);
  section.finding(
    pairs.every(
      (row) => row.crossings === papersCrossings(row) && row.acknowledgements === row.crossings,
    ),
    `The crossings are the paper's. Its links lose nothing and its oracles cost nothing; ours add an
    acknowledgement to each crossing, and the idle traffic. Without oracles that remains, as the
    digests between domains and the upkeep of the tree within each.`,
  );
  const extremes = pairs.filter((row) => row.senders === row.destinations);
  section.headline({
    measure: `domains: crossings a broadcast, with oracles and without (fx = ${sending}, fy = ${receiving})`,
    paper: extremes.map(papersCrossings).join(' and '),
    ours: `${extremes.map((row) => fixed(row.crossings, 2)).join(' and ')}, each acknowledged`,
  });
}

function reportSizes(rows: readonly Cost[], section: Section): void {
  const isAsPrinted = (row: Cost): boolean => row.settings?.relay === 'atOnce';
  const forwarders = (row: Cost): number => (isAsPrinted(row) ? row.domains : 1);
  section.table(rows, [
    ['Members', (row) => fixed(row.members)],
    ['Domains', (row) => `${row.domains}${isAsPrinted(row) ? ', Algorithm 3 as printed' : ''}`],
    ['Crossings', (row) => fixed(row.crossings, 1)],
    ['Copies within', (row) => fixed(row.copiesWithin, 1)],
    ['Most from one member', (row) => fixed(row.busiestCopies, 1)],
    [
      'Idle messages a member a second',
      (row) => fixed((row.idleWithin + row.idleBetween) / row.members, 1),
    ],
    ['Delivered', (row) => percent(row.share, 2)],
    ['Slowest', (row) => seconds(row.slowestMs, 2)],
  ]);
  section.finding(
    rows.every(
      (row) =>
        row.crossings === forwarders(row) * (row.domains - 1) &&
        row.copiesWithin === row.members - row.domains &&
        row.busiestCopies < FANOUT + row.domains + 1,
    ),
    `Within a domain of n members a broadcast costs n − 1 copies, over a tree of fanout ${FANOUT}.
    Algorithm 3 has every domain forward to every other. The product forwards from the publisher's
    alone, and the others offer the parcel in digests, so crossings grow with the number of domains
    and not with its square.`,
  );
}

function reportFaults({ plan, faults }: DomainsResults, section: Section): void {
  const { members, domains } = plan.medium;
  const crashes = faults.filter(({ loss }) => loss === undefined);
  section.text(`
    With faults there are ${fixed(members)} members in ${domains} domains. Members crash amid a stream
    of ten broadcasts a second, and deliveries are counted at those that stay up.`);
  section.table(faults, [
    ['Fault', (row) => row.name],
    ['Delivered', (row) => percent(row.share, 2)],
    ['Slowest', (row) => seconds(row.slowestMs)],
    ['Crossings', (row) => fixed(row.crossings, 1)],
  ]);
  section.finding(
    crashes.every((row) => row.share === 1) && worstShare(faults) > 0.999,
    `After crashes every member that stays up gets every parcel, as the paper proves. Loss is outside
    its model, and heavy loss can leave a rare gap for the member's repair: a parcel is kept for only
    ${KEPT_ROUNDS} rounds, or less if the buffer fills, and every pull in that time may fail.`,
  );
  section.headline({
    measure: `domains: delivered with crashed leaders and senders, with no repair`,
    paper: '100% (proved, on reliable links)',
    ours: `${percent(worstShare(crashes), 2)}; ${percent(worstShare(faults), 2)} at worst with loss`,
  });
}

function worstShare(rows: readonly Delivery[]): number {
  return Math.min(...rows.map((row) => row.share));
}
