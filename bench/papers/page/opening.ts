import { LAN_LATENCY_MS } from '../harness/bus.js';
import { Section, type Headline } from './section.js';

/** The top of the page: the headline figures, and how all of them are obtained. */
export function opening(headlines: readonly Headline[], isQuick: boolean): Section {
  const section = new Section();
  section.heading(1, 'Tutti beside the papers');
  if (isQuick) section.text('**A quick run: its sizes are too small to compare with the papers.**');
  section.text(`
    \`npm run papers\` runs Tutti's statecharts in the papers' settings and writes this page. Time is
    simulated and every run is seeded, so the figures do not depend on the machine's speed. The papers' plots
    were not available: "the paper" below is only what its text and its equations give.`);
  section.table(headlines, [
    ['Measure', (row) => row.measure],
    ['The paper', (row) => row.paper],
    ['Tutti', (row) => row.ours],
  ]);

  section.heading(2, 'Method');
  section.text(`
    Whole simulated nodes are too heavy for thousands of members. So apbcast, pabcast and the detector
    run on a light harness, in \`bench/papers/harness/\`.`);
  const parts = [
    [
      'Real',
      "The strategy's charts, the acceptor, the broadcaster, the member and the detector; " +
        "each node's log, ledger and journal; the default timing",
    ],
    [
      'Simulated',
      'Time; a disk in memory that takes no time; a network that passes messages as objects, ' +
        `loses each copy independently, and takes ${LAN_LATENCY_MS.join(' to ')} ms`,
    ],
    [
      'Left out',
      'Sockets, the wire codec, clients, the supervisor, limits on bandwidth, and changes of epoch. ' +
        'Every node starts in the first epoch, and no acceptor or broadcaster crashes',
    ],
  ] as const;
  section.table(parts, [
    ['Part', ([part]) => part],
    ['What', ([, what]) => what],
  ]);
  section.text(`
    The dissemination strategies run on a lighter one, in \`sim/overlay/\`: their own charts, with no
    log, no ordering and no repair. Each section gives its latencies, all of them synthetic.`);
  section.text(`
    Each paragraph that interprets figures has a condition on them in the code. If a run breaks one,
    the page says so at that paragraph and the command fails.
    \`npm run papers -- --quick --out <folder>\` makes a tiny run in seconds; the full one takes about
    45 minutes of one core, half of them for the comparison. \`--only\` names the sections to run again.`);
  return section;
}
