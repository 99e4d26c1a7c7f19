// The results as Markdown tables, with a row for each contender.
import { KiB } from '../../core/limits.js';
import { fixed } from '../drawing/format.js';
import { MANY_CLIENTS, RATES, SIZES, type Figure } from './measures.js';
import { USUAL_NODES, type Results } from './results.js';
import { isMet, type Target } from './targets.js';

type Column = readonly [title: string, figure: Figure, nodes?: number];

/** Three digits are already more than a second run repeats. */
export function rounded(value: number | undefined): string {
  if (value === undefined) return '';
  return fixed(Number(value.toPrecision(3)), value < 10 ? 2 : Number(value < 100));
}

function markdown(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = header.map((_, at) =>
    Math.max(3, ...[header, ...rows].map((row) => row[at]?.length ?? 0)),
  );
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`;
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

/** Without the rows and columns that have no figure. */
function table(results: Results, title: string, all: readonly Column[]): string[] {
  const cell = (name: string, [, figure, nodes]: Column): string =>
    rounded(results.of(name, figure, nodes));
  const columns = all.filter((column) => results.names.some((name) => cell(name, column)));
  const names = results.names.filter((name) => columns.some((column) => cell(name, column)));
  const rows = names.map((name) => [name, ...columns.map((column) => cell(name, column))]);
  return rows.length > 0 ? [markdown([title, ...columns.map(([text]) => text)], rows)] : [];
}

export function report(results: Results, targets: readonly Target[]): string {
  const larger = results.clusterSizes.filter((nodes) => nodes !== USUAL_NODES);
  const verdicts = targets.map((target) => {
    const { what, name, value, bound, limit } = target;
    return [what, name, rounded(value), `${bound} ${limit}`, isMet(target) ? 'met' : '**missed**'];
  });
  return [
    ...table(results, 'Messages/s', [
      ...SIZES.map((bytes): Column => [
        bytes < KiB ? `${bytes} B` : `${bytes / KiB} KiB`,
        `size ${bytes}`,
      ]),
      [`${MANY_CLIENTS} clients`, 'manyClients'],
      ...larger.map((nodes): Column => [`${nodes} nodes`, 'perSecond', nodes]),
    ]),
    ...table(results, 'Latency, ms', [
      ['Alone', 'aloneMs'],
      ['Via a follower', 'viaFollowerMs'],
      ...RATES.flatMap((rate): Column[] => [
        [`p50 at ${fixed(rate)}/s`, `p50 ${rate}`],
        ['p99', `p99 ${rate}`],
      ]),
    ]),
    ...table(results, 'Costs', [
      ['Nodes, µs a message', 'nodeMicros'],
      ['Client, µs a message', 'clientMicros'],
      ['Idle, % of a core', 'idlePercent'],
      ['Failover, ms', 'pauseMs'],
    ]),
    ...table(results, 'Catch-up, messages/s', [
      ['Copied', 'catchUp'],
      ['Served meanwhile', 'servedMeanwhile'],
      ['Peak before', 'peak'],
    ]),
    ...(targets.length > 0
      ? [markdown(['Measure', 'Of', 'Figure', 'Target', 'Verdict'], verdicts)]
      : []),
  ].join('\n\n');
}
