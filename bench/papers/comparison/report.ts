import { KiB } from '../../../core/limits.js';
import { INTERNET } from '../../../sim/overlay/terrain.js';
import type { Panel } from '../../drawing/chart.js';
import { fixed, percent, seconds } from '../../drawing/format.js';
import type { Section } from '../page/section.js';
import { LOSS, WORK, type Cost, type Results } from './measure.js';

function panel(
  costs: readonly Cost[],
  title: string,
  label: string,
  value: (cost: Cost) => number,
): Panel {
  const names = [...new Set(costs.map(({ name }) => name))];
  const series = names.map((name) => {
    const own = costs.filter((cost) => cost.name === name);
    return { name, points: own.map((cost) => [cost.members, value(cost)] as const) };
  });
  return { title, x: { label: 'Members', scale: 'log' }, y: { label, scale: 'decades' }, series };
}

export function report({ costs, repairs, wholeNodes }: Results, section: Section): void {
  section.heading(2, 'The dissemination strategies compared');
  section.text(`
    Each runs alone with its defaults, on the same work. Latencies are synthetic: members lie at
    ${INTERNET.sites} sites on a plane, about 90 ms apart on average, and each site is a domain. Every
    node has a link of 1 Gbit/s, and nothing is lost or fails. After ${seconds(WORK.warmUpMs, 0)} to
    build its overlay, one node publishes ${WORK.entries} entries of 1 KiB, ${1000 / WORK.pauseMs} a
    second, and the run ends ${seconds(WORK.drainMs, 0)} after the last. No member has topics. Copies
    and bytes are for one entry; the bytes include all else that the node sends meanwhile.`);
  section.chart('dissemination', 'Delay, copies and the busiest load, by the number of members', [
    panel(costs, 'Delay', 'Median, ms', (cost) => cost.medianMs),
    {
      ...panel(costs, 'Copies for each member', '', (cost) => cost.copies),
      y: { label: 'Copies of an entry' },
    },
    panel(costs, 'The busiest node', 'KiB sent for an entry', (cost) => cost.mostBytes / KiB),
  ]);
  section.table(costs, [
    ['Members', (row) => fixed(row.members)],
    ['Strategy', (row) => `\`${row.name}\``],
    ['Delivered', (row) => percent(row.delivered, 2)],
    ['Median, ms', (row) => fixed(row.medianMs)],
    ['p99, ms', (row) => fixed(row.slowMs)],
    ['Copies for each member', (row) => fixed(row.copies, 2)],
    ['Busiest node: copies', (row) => fixed(row.mostCopies, 1)],
    ['KiB', (row) => fixed(row.mostBytes / KiB, 1)],
  ]);
  const largest = costs.filter(({ members }) => members === costs.at(-1)?.members);
  const [direct, ...others] = largest;
  section.finding(
    others.every(
      ({ mostBytes, medianMs }) =>
        direct && mostBytes < direct.mostBytes / 20 && medianMs > direct.medianMs,
    ),
    `While its link keeps up, \`direct\` is the quickest. At the largest size every other strategy
    leaves its busiest node less than a twentieth of that load.`,
  );

  section.heading(3, 'What is left to repair');
  section.text(`
    Here the strategies run on ${wholeNodes.nodes} whole simulated nodes on a LAN, with the wire codec and
    the member. ${wholeNodes.messages} messages are sent one at a time. A share is of all that the plain
    members were due. An entry counts as repaired if a fetch brought it before the strategy did.`);
  section.table(repairs, [
    ['Strategy', (row) => `\`${row.name}\``],
    ['Repaired, with no loss', (row) => percent(row.fair.repaired, 2)],
    [`With ${percent(LOSS)} of frames lost`, (row) => percent(row.lossy.repaired, 2)],
    ['Delivered at that loss, with repair off', (row) => percent(row.alone.reached, 2)],
  ]);
  section.finding(
    repairs.every(({ fair, lossy }) => fair.reached === 1 && lossy.reached === 1),
    'With repair, every member had every message.',
  );
}
