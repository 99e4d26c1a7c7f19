// A checkpoint's text. It is stored, so it is a format. The first line is the value. A second, if
// there is one, lists the objects that are held in several places, so that `===` outlasts a restore.
import { crc32 } from 'node:zlib';
import type { Saved } from './saved.js';
import { decodeValue, encodeValue, kindOf, type References } from './values.js';

const NEWLINE = 10;
/** How far below the top a checkpoint holds a context or an event, at most. */
const WRAPPING_DEPTH = 8;

/** Objects count from 0, in the order in which they are met. A repeat is not looked into. */
type Repeat = [place: number, first: number];

export function encodeState(saved: Saved, references: References): string {
  const text = encodeValue('state', saved, references, WRAPPING_DEPTH);
  const firsts = new Map<object, number>();
  const repeats: Repeat[] = [];
  let count = 0;
  const visit = (value: unknown): void => {
    if (!isData(value)) return;
    const [place, first] = [count++, firsts.get(value)];
    if (first !== undefined) return void repeats.push([place, first]);
    firsts.set(value, place);
    for (const part of partsOf(value)) visit(part);
  };
  visit(saved);
  return repeats.length > 0 ? `${text}\n${JSON.stringify(repeats)}` : text;
}

export function decodeState(text: string, references?: References): Saved {
  const [value = '', listed] = text.split('\n');
  const saved = decodeValue(value, references) as Saved;
  if (listed === undefined) return saved;
  const firsts = new Map(JSON.parse(listed) as Repeat[]);
  const met: object[] = [];
  const join = (part: unknown): unknown => {
    if (!isData(part)) return part;
    const first = firsts.get(met.push(part) - 1);
    if (first !== undefined) return met[first];
    refill(part, partsOf(part).map(join));
    return part;
  };
  return join(saved) as Saved;
}

/** Replicas may rightly differ in the second line, as only a live one holds the machine's constants. */
export function digestOf(checkpoint: Uint8Array): number {
  const end = checkpoint.indexOf(NEWLINE);
  return crc32(end < 0 ? checkpoint : checkpoint.subarray(0, end));
}

function isData(value: unknown): value is object {
  return typeof value === 'object' && value !== null && kindOf(value) !== undefined;
}

function partsOf(value: object): unknown[] {
  const kind = kindOf(value);
  if (kind === 'Map') return [...(value as Map<unknown, unknown>)].flat();
  if (kind === 'Set' || kind === 'array') return [...(value as Iterable<unknown>)];
  return kind === 'object' || kind === 'bare' ? Object.values(value) : [];
}

function refill(value: object, parts: readonly unknown[]): void {
  if (value instanceof Map) {
    value.clear();
    for (let at = 0; at < parts.length; at += 2) value.set(parts[at], parts[at + 1]);
  } else if (value instanceof Set) {
    value.clear();
    for (const part of parts) value.add(part);
  } else if (parts.length > 0) {
    Object.keys(value).forEach((key, at) => Reflect.set(value, key, parts[at]));
  }
}
