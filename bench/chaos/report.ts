import { counted, grouped } from '../../cli/output/words.js';
import { NETWORK_FAULTS, NODE_FAULTS, type Figures, type Settings } from './plan.js';
import type { Result } from './run.js';

export function report({ strategy }: Settings, { figures, problems, logDir }: Result): string {
  const lines = [
    ...(figures ? describe(figures) : []),
    ...problems.map((problem) => `FAILED: ${problem}`),
    ...(logDir ? [`The logs are in ${logDir}; story.log tells the faults.`] : []),
  ];
  const heading = `${strategy}: ${problems.length > 0 ? 'failed' : 'passed'}`;
  return [heading, ...lines.map((line) => `  ${line}`)].join('\n');
}

function describe(figures: Figures): string[] {
  const { faults, droppedPackets, acknowledged, unknown, rejected, longestPauseMs } = figures;
  const applied = [...NODE_FAULTS, ...NETWORK_FAULTS].flatMap((fault) => {
    return faults[fault] ? [`${faults[fault]} ${fault}`] : [];
  });
  return [
    `Faults: ${applied.join(', ') || 'none'}; ${counted(droppedPackets, 'packet')} dropped`,
    `Messages: ${grouped(acknowledged)} acknowledged, ${grouped(unknown)} unknown, ${grouped(rejected)} rejected`,
    `Longest pause: ${grouped(longestPauseMs)} ms`,
  ];
}
