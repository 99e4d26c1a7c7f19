import { inspect } from 'node:util';
import type { ChartConfig } from '../../actors/inspection/records.js';

/** A module that Stately's editor can import. Guards, actions and delays are only named. */
export function toSource(charts: readonly ChartConfig[]): string {
  const machines = charts.map((chart) => {
    const config = inspect(chart, {
      depth: Infinity,
      compact: 2,
      breakLength: 100,
      maxStringLength: null,
    });
    return `export const ${chart.id} = createMachine(${config});`;
  });
  return [`import { createMachine } from 'xstate';`, ...machines].join('\n\n');
}
