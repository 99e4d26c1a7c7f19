import { InvalidArgumentError, Option, type Command } from 'commander';
import type { ChartConfig } from '../actors/inspection/records.js';
import { suggestion } from '../config/suggest.js';
import { quote } from '../core/text.js';
import { wrongUsage } from './failure.js';
import { printLines } from './output/stdout.js';

const FORMATS = ['xstate', 'json', 'mermaid', 'svg'] as const;
type Format = (typeof FORMATS)[number];

export function addExportCommand(program: Command): void {
  const format = new Option(
    '--format <F>',
    'xstate is source for Stately, json a createMachine config',
  );
  program
    .command('export')
    .description("print a role's statechart")
    .argument('[ROLE]', 'such as proposer or member (default: all)')
    .addOption(format.choices(FORMATS).argParser(parseFormat).default('xstate'))
    .action((role: string | undefined, options: { format: Format }) =>
      exportCharts(role, options.format),
    );
}

function parseFormat(text: string): Format {
  const format = FORMATS.find((name) => name === text.toLowerCase());
  if (format) return format;
  throw new InvalidArgumentError(`Give one of ${FORMATS.join(', ')}.`);
}

async function exportCharts(role: string | undefined, format: Format): Promise<void> {
  const all = (await import('../inspector/charts/catalogue.js')).allCharts();
  const charts = role === undefined ? all : all.filter(({ id }) => id === role.toLowerCase());
  if (role !== undefined && charts.length === 0) {
    const advice = suggestion(
      role,
      all.map(({ id }) => id),
    );
    throw wrongUsage(
      `there is no role ${quote(role)}; ${advice}${advice.endsWith('?') ? '' : '.'}`,
    );
  }
  await printLines([await render(charts, format)]);
}

async function render(charts: readonly ChartConfig[], format: Format): Promise<string> {
  if (format === 'xstate') return (await import('../inspector/charts/source.js')).toSource(charts);
  if (format === 'mermaid')
    return (await import('../inspector/charts/mermaid.js')).toMermaid(charts);
  if (format === 'svg') return (await import('../inspector/charts/svg.js')).toSvg(charts);
  // Several are the regions of one machine, so that this too is a config. Each keeps its id.
  const states = Object.fromEntries(charts.map((chart) => [chart.id, chart]));
  return JSON.stringify(
    charts.length > 1 ? { id: 'tutti', type: 'parallel', states } : charts[0],
    null,
    2,
  );
}
