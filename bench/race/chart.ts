import { drawChart, type Panel, type Series } from '../drawing/chart.js';
import { RATES, SIZES } from './measures.js';
import type { Results } from './results.js';

export function chartOf(results: Results): string {
  const along = (
    xs: readonly number[],
    valueAt: (name: string, x: number) => number | undefined,
  ): Series[] =>
    results.names.map((name) => ({
      name,
      points: xs.flatMap((x) => {
        const y = valueAt(name, x);
        return y === undefined ? [] : [[x, y] as const];
      }),
    }));
  const perSecond = { label: 'Messages/s', scale: 'decades' } as const;
  const panels: Panel[] = [
    {
      title: 'Throughput by size',
      x: { label: 'Bytes', scale: 'log' },
      y: perSecond,
      series: along(SIZES, (name, bytes) => results.of(name, `size ${bytes}`)),
    },
    {
      title: 'Throughput by nodes',
      x: { label: 'Nodes', scale: 'log' },
      y: perSecond,
      series: along(results.clusterSizes, (name, nodes) => results.of(name, 'perSecond', nodes)),
    },
    {
      title: 'p99 by offered rate',
      x: { label: 'Messages/s', scale: 'log' },
      y: { label: 'Milliseconds', scale: 'decades' },
      series: along(RATES, (name, rate) => results.of(name, `p99 ${rate}`)),
    },
  ];
  // A log scale needs two values.
  const hasLine = ({ series }: Panel): boolean => series.some(({ points }) => points.length > 1);
  return drawChart('Tutti beside NATS JetStream and etcd', panels.filter(hasLine));
}
