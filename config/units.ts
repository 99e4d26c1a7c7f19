/** Durations and sizes: read from text with a unit, and written back exactly. */
import { KiB, MiB } from '../core/limits.js';
import { quote } from '../core/text.js';
import { Fault, type Reader } from './fields.js';
import { foldCase } from './keys.js';

/** Each unit with its worth in the first, from the smallest up. */
export type Units = readonly [Unit, ...Unit[]];
type Unit = readonly [name: string, worth: number];

export const DURATION: Units = [
  ['ms', 1],
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
];

export const SIZE: Units = [
  ['B', 1],
  ['kB', 1e3],
  ['KiB', KiB],
  ['MB', 1e6],
  ['MiB', MiB],
  ['GB', 1e9],
  ['GiB', 1024 * MiB],
  ['TB', 1e12],
  ['TiB', 1024 * 1024 * MiB],
];

const QUANTITY = /^(\d+(?:\.\d+)?|\.\d+)\s*([a-z]*)$/;

/** Reads to the nearest whole number of the smallest unit. */
export function quantity(units: Units, least: number, most: number): Reader<number> {
  const names = units.map(([unit]) => unit).join(', ');
  const range = `${formatQuantity(least, units)} to ${formatQuantity(most, units)}`;
  return (text, name) => {
    const subject = `${name} ${quote(text)}`;
    const [, amount, typedUnit] = QUANTITY.exec(foldCase(text)) ?? [];
    if (typedUnit === '') return new Fault(`${subject} needs a unit; add one of ${names}`);
    const [, worth] = units.find(([unit]) => foldCase(unit) === typedUnit) ?? [];
    if (worth === undefined) {
      return new Fault(`${subject} cannot be read; write a number and one of ${names}`);
    }
    const value = Math.round(Number(amount) * worth);
    if (value >= least && value <= most) return value;
    return new Fault(`${subject} is out of range; use ${range}`);
  };
}

/** Writes a whole number in the largest unit that divides it. */
export function formatQuantity(value: number, units: Units): string {
  const [unit, worth] = units.findLast(([, each]) => value % each === 0) ?? units[0];
  return `${value / worth}${unit}`;
}
