// What we ask of ourselves. Speeds drift, so most are ratios within one run.
import { TOTAL_STRATEGIES } from '../../core/cluster.js';
import type { Figure } from './measures.js';
import type { Results } from './results.js';

export interface Target {
  readonly name: string;
  readonly what: string;
  readonly bound: 'at least' | 'at most';
  readonly limit: number;
  /** Absent if something that it needs was not measured. */
  readonly value: number | undefined;
}

const WITH_LEADER = ['consensus', 'sequencer'];

export function isMet({ bound, limit, value = NaN }: Target): boolean {
  return bound === 'at least' ? value >= limit : value <= limit;
}

/** Those that the results can answer. */
export function targetsOf(results: Results): Target[] {
  const ratio = (name: string, figure: Figure, other: string, its = figure): number | undefined => {
    const [ours, theirs] = [results.of(name, figure), results.of(other, its)];
    return ours === undefined || theirs === undefined ? undefined : ours / theirs;
  };
  const each = (
    names: readonly string[],
    what: string,
    bound: Target['bound'],
    limit: number,
    valueOf: (name: string) => number | undefined,
  ): Target[] => names.map((name) => ({ name, what, bound, limit, value: valueOf(name) }));

  const leaderless = TOTAL_STRATEGIES.filter((name) => !WITH_LEADER.includes(name));
  const speedUp = (name: string): number | undefined => ratio(name, 'perSecond', 'jetstream');
  return [
    each(WITH_LEADER, "Throughput ÷ JetStream's", 'at least', 10, speedUp),
    each(leaderless, "Throughput ÷ JetStream's", 'at least', 4, speedUp),
    each(WITH_LEADER, "Lone latency ÷ etcd's", 'at most', 0.7, (name) =>
      ratio(name, 'aloneMs', 'etcd'),
    ),
    each(['consensus-memory'], "Lone latency ÷ JetStream's", 'at most', 1, (name) =>
      ratio(name, 'aloneMs', 'jetstream'),
    ),
    each(WITH_LEADER, 'Pause in ms', 'at most', 500, (name) => results.of(name, 'pauseMs')),
    each(WITH_LEADER, "Pause ÷ etcd's", 'at most', 1, (name) => ratio(name, 'pauseMs', 'etcd')),
    each(WITH_LEADER, "Pause ÷ JetStream's", 'at most', 1, (name) =>
      ratio(name, 'pauseMs', 'jetstream'),
    ),
    each(TOTAL_STRATEGIES, 'Catch-up ÷ peak rate', 'at least', 1, (name) =>
      ratio(name, 'catchUp', name, 'peak'),
    ),
    each(TOTAL_STRATEGIES, 'Idle, % of a core', 'at most', 1, (name) =>
      results.of(name, 'idlePercent'),
    ),
  ]
    .flat()
    .filter(({ value }) => value !== undefined);
}
