import type { StateValue } from 'xstate';
import type { Timeline } from '../timeline.js';

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

export function grouped(count: number): string {
  return whole.format(count);
}

/** Seconds since the page began to watch, or since the run began. */
export function clockOf({ origin = 0 }: Timeline, time: number): string {
  return `${((time - origin) / 1000).toFixed(3)} s`;
}

/** The path to each of the innermost active states. */
export function leavesOf(value: StateValue | undefined): string[][] {
  if (typeof value === 'string') return [[value]];
  const entries = Object.entries(value ?? {});
  if (entries.length === 0) return [[]];
  return entries.flatMap(([name, inner]) => leavesOf(inner).map((path) => [name, ...path]));
}

export function describeValue(value: StateValue): string {
  return leavesOf(value)
    .map((path) => path.join(' › '))
    .join(', ');
}

/** XState's own events have long names. */
export function describeEvent(type: string): string {
  return type.replace(/^xstate\.after\.([^.]+)\..*/, 'after $1').replace(/^xstate\.init$/, 'start');
}
