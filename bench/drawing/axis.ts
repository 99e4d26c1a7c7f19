import { fixed } from './format.js';

const MOST_STEPS = 5;
const ROUND_STEPS = [1, 2, 5, 10];

export interface Axis {
  readonly label: string;
  /** By default it is linear and starts at zero; `fitted` starts near the least value. */
  readonly scale?: 'fitted' | 'log' | 'decades';
  readonly unit?: string;
}

export interface Ruler {
  readonly ticks: readonly { readonly value: number; readonly label: string }[];
  /** From 0 at one end of the axis to 1 at the other. */
  place(value: number): number;
}

/** Covers the values, with ticks at round numbers; on a `log` scale, at the values themselves. */
export function rulerFor({ scale, unit = '' }: Axis, values: readonly number[]): Ruler {
  const least = scale ? Math.min(...values) : 0;
  const most = Math.max(...values);
  if (scale === 'log') {
    return {
      ticks: [...new Set(values)].map((value) => ({ value, label: short(value) + unit })),
      place: (value) => Math.log(value / least) / Math.log(most / least),
    };
  }

  if (scale === 'decades') return decades(least, most, unit);

  const areWhole = values.every((value) => Number.isInteger(value));
  const step = Math.max(roundStep((most - least || 1) / MOST_STEPS), Number(areWhole));
  const first = Math.floor(least / step);
  const steps = Math.max(1, Math.ceil(most / step) - first);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return {
    ticks: Array.from({ length: steps + 1 }, (_, at) => {
      const value = (first + at) * step;
      return { value, label: fixed(value, decimals) + unit };
    }),
    place: (value) => (value / step - first) / steps,
  };
}

function decades(least: number, most: number, unit: string): Ruler {
  const first = Math.floor(Math.log10(least));
  const steps = Math.max(1, Math.ceil(Math.log10(most)) - first);
  return {
    ticks: Array.from({ length: steps + 1 }, (_, at) => {
      const value = 10 ** (first + at);
      return { value, label: (value < 1 ? fixed(value, -first - at) : short(value)) + unit };
    }),
    place: (value) => (Math.log10(value) - first) / steps,
  };
}

/** Longer labels run into their neighbours. */
function short(value: number): string {
  if (value >= 1e6) return `${fixed(value / 1e6)}M`;
  return value >= 1e5 ? `${fixed(value / 1e3)}k` : fixed(value);
}

function roundStep(atLeast: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(atLeast));
  return magnitude * (ROUND_STEPS.find((step) => step * magnitude >= atLeast) ?? 10);
}
