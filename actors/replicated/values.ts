// Events, inputs and contexts as text. It is stored, so it is a format: JSON where that is exact,
// and otherwise `~` and JSON in which each other value is `{ "$": kind, "v": content }`.
import { describeError, TuttiError } from '../../core/errors.js';

const MAX_DEPTH = 200;
const SHOWN_PATH_STEPS = 12;
const TAGGED = '~';
const ERRORS = [TypeError, RangeError, SyntaxError, ReferenceError];

/** An actor of the tree that holds the value: its number, and its id. */
export type Reference = readonly [number: number, id: string];

/** How a value's actors are told, and found again. */
export interface References {
  of(value: object): Reference | undefined;
  find(reference: Reference): unknown;
}

const NO_REFERENCES: References = { of: () => undefined, find: () => undefined };

type Kind =
  'object' | 'array' | 'bare' | 'Date' | 'Map' | 'Set' | 'Uint8Array' | 'Buffer' | 'Error';
type Fields = Record<string, unknown>;

/** By name, since a value may come from another realm, as under a test runner. */
export function kindOf(value: object): Kind | undefined {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: string } } | null;
  if (prototype === Object.prototype) return 'object';
  if (prototype === null) return 'bare';
  const name = prototype.constructor?.name;
  if (Array.isArray(value)) return name === 'Array' ? 'array' : undefined;
  if (name === 'Object') return Object.getPrototypeOf(prototype) === null ? 'object' : undefined;
  if (Buffer.isBuffer(value)) return 'Buffer';
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  if (tag === 'Error' || value instanceof Error) return 'Error';
  return tag === name && ['Date', 'Map', 'Set', 'Uint8Array'].includes(tag)
    ? (tag as Kind)
    : undefined;
}

interface Flaw {
  readonly what: string;
  /** The innermost step first. */
  readonly path: string[];
}

class Inspection {
  isJson = true;

  constructor(
    private readonly references: References,
    private readonly freezes = false,
  ) {}

  /** What is in the same place in `before` has passed already. */
  flawIn(value: unknown, before: unknown, depth: number): Flaw | undefined {
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
    if (typeof value === 'number' && Number.isFinite(value) && !Object.is(value, -0))
      return undefined;
    if (typeof value === 'function' || typeof value === 'symbol')
      return { what: `a ${typeof value}`, path: [] };
    if (typeof value !== 'object') return void (this.isJson = false);
    if (value === before) return undefined;
    if (depth > MAX_DEPTH)
      return { what: `circular, or nested more than ${MAX_DEPTH} deep`, path: [] };
    const kind = kindOf(value);
    if (this.freezes && kind) freeze(value, kind);
    const earlier = (typeof before === 'object' && before !== null ? before : undefined) as
      Fields | undefined;
    if (kind === 'array') return this.flawAmong(value as unknown[], earlier, depth);
    if (kind === 'object') return this.flawInFields(value as Fields, earlier, depth);
    this.isJson = false;
    if (kind === 'bare') return this.flawInFields(value as Fields, earlier, depth);
    if (kind === 'Map') return this.flawInMap(value as Map<unknown, unknown>, before, depth);
    if (kind === 'Set') return this.flawAmong([...(value as Set<unknown>)], undefined, depth);
    if (kind ?? this.references.of(value)) return undefined;
    const name = (value.constructor as { name?: string } | undefined)?.name ?? 'a class';
    return {
      what: name === 'Actor' ? 'an actor of another system' : `an instance of ${name}`,
      path: [],
    };
  }

  private flawAmong(
    items: readonly unknown[],
    before: Fields | undefined,
    depth: number,
  ): Flaw | undefined {
    for (let at = 0; at < items.length; at++) {
      const isHole = items[at] === undefined && !(at in items);
      const flaw = isHole
        ? { what: 'a hole in an array', path: [] }
        : this.flawIn(items[at], before?.[at], depth + 1);
      if (flaw) return within(flaw, `[${at}]`);
    }
    return undefined;
  }

  private flawInFields(
    fields: Fields,
    before: Fields | undefined,
    depth: number,
  ): Flaw | undefined {
    for (const key of Object.keys(fields)) {
      const flaw = this.flawIn(fields[key], before?.[key], depth + 1);
      if (flaw)
        return within(flaw, /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`);
    }
    const [symbol] = Object.getOwnPropertySymbols(fields);
    return symbol && { what: 'under a symbol', path: [`[${symbol.toString()}]`] };
  }

  private flawInMap(map: Map<unknown, unknown>, before: unknown, depth: number): Flaw | undefined {
    for (const [key, item] of map) {
      const earlier: unknown = before instanceof Map ? before.get(key) : undefined;
      const flaw = this.flawIn(key, undefined, depth + 1) ?? this.flawIn(item, earlier, depth + 1);
      if (flaw) return within(flaw, `.get(${typeof key === 'string' ? JSON.stringify(key) : '…'})`);
    }
    return undefined;
  }
}

function refuseChange(): never {
  throw new TypeError('Cannot change a Map or a Set that is read only');
}

function freeze(value: object, kind: Kind): void {
  if (kind === 'Uint8Array' || kind === 'Buffer' || kind === 'Date' || kind === 'Error') return;
  if ((kind === 'Map' || kind === 'Set') && Object.isExtensible(value)) {
    for (const method of [kind === 'Map' ? 'set' : 'add', 'delete', 'clear'])
      Object.defineProperty(value, method, { value: refuseChange });
  }
  Object.freeze(value);
}

function within(flaw: Flaw, step: string): Flaw {
  flaw.path.push(step);
  return flaw;
}

function refusal(name: string, { what, path }: Flaw): TuttiError {
  const steps = path.reverse();
  const shown =
    steps.slice(0, SHOWN_PATH_STEPS).join('') + (steps.length > SHOWN_PATH_STEPS ? '…' : '');
  return new TuttiError('UNSERIALIZABLE', `${name}${shown} is ${what}, which cannot be stored.`);
}

/**
 * Throws, with the path from `name`, unless the value would come back as it is. It is frozen too: a
 * change in place would escape the next check, and could not be undone.
 */
export function admitValue(
  name: string,
  value: unknown,
  before: unknown,
  references: References,
): void {
  const flaw = new Inspection(references, true).flawIn(value, before, 0);
  if (flaw) throw refusal(name, flaw);
}

export function encodeValue(
  name: string,
  value: unknown,
  references = NO_REFERENCES,
  extraDepth = 0,
): string {
  const inspection = new Inspection(references);
  const flaw = inspection.flawIn(value, undefined, -extraDepth);
  if (flaw) throw refusal(name, flaw);
  return inspection.isJson
    ? JSON.stringify(value)
    : TAGGED + JSON.stringify(tagged(value, references));
}

export function decodeValue(text: string, references = NO_REFERENCES): unknown {
  return text.startsWith(TAGGED)
    ? revived(JSON.parse(text.slice(1)), references)
    : JSON.parse(text);
}

/** Anything may be thrown, and a failure must be stored all the same. */
export function storableError(error: unknown, references = NO_REFERENCES): unknown {
  return new Inspection(references).flawIn(error, undefined, 0)
    ? new Error(describeError(error))
    : error;
}

function tagged(value: unknown, references: References): unknown {
  const tag = (item: unknown): unknown => tagged(item, references);
  const pairs = (entries: Iterable<readonly [unknown, unknown]>): unknown[] =>
    [...entries].map((pair) => pair.map(tag));
  if (value === undefined) return { $: 'undefined' };
  if (typeof value === 'bigint') return { $: 'bigint', v: String(value) };
  if (Object.is(value, -0)) return { $: 'number', v: '-0' };
  if (typeof value === 'number' && !Number.isFinite(value))
    return { $: 'number', v: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  const $ = kindOf(value);
  switch ($) {
    case 'array':
      return (value as unknown[]).map(tag);
    case 'object':
      if (Object.hasOwn(value, '$')) return { $, v: pairs(Object.entries(value)) };
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, tag(item)]));
    case 'bare':
      return { $, v: pairs(Object.entries(value)) };
    case 'Map':
      return { $, v: pairs(value as Map<unknown, unknown>) };
    case 'Set':
      return { $, v: [...(value as Set<unknown>)].map(tag) };
    case 'Date':
      return { $, v: String((value as Date).getTime()) };
    case 'Buffer':
    case 'Uint8Array':
      return { $, v: Buffer.from(value as Uint8Array).toString('base64') };
    case 'Error':
      return { $, v: pairs(Object.entries(fieldsOfError(value as Error))) };
    case undefined:
      return { $: 'actor', v: references.of(value) };
  }
}

/** Its stack differs from node to node, and its other objects may be anything. */
function fieldsOfError(error: Error): Fields {
  const plain = Object.entries(error).filter(
    ([key, item]) => key !== 'stack' && ['string', 'number', 'boolean'].includes(typeof item),
  );
  return { name: error.name, message: error.message, ...Object.fromEntries(plain) };
}

function revived(json: unknown, references: References): unknown {
  if (typeof json !== 'object' || json === null) return json;
  const revive = (item: unknown): unknown => revived(item, references);
  if (Array.isArray(json)) return json.map(revive);
  const { $, v } = json as { $?: string; v: unknown };
  const pairs = (): [string, unknown][] => revive(v) as [string, unknown][];
  switch ($) {
    case undefined:
      return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, revive(item)]));
    case 'undefined':
      return undefined;
    case 'bigint':
      return BigInt(v as string);
    case 'number':
      return Number(v);
    case 'object':
      return Object.fromEntries(pairs());
    case 'bare':
      return Object.setPrototypeOf(Object.fromEntries(pairs()), null);
    case 'Map':
      return new Map(pairs());
    case 'Set':
      return new Set(revive(v) as unknown[]);
    case 'Date':
      // eslint-disable-next-line no-restricted-globals -- This is a stored date, and reads no clock.
      return new Date(Number(v));
    case 'Buffer':
      return Buffer.from(v as string, 'base64');
    case 'Uint8Array':
      return new Uint8Array(Buffer.from(v as string, 'base64'));
    case 'Error':
      return errorOf(Object.fromEntries(pairs()));
    case 'actor':
      return references.find(v as Reference);
    default:
      throw new TuttiError(
        'INCOMPATIBLE',
        `a stored value is of the unknown kind "${$}"; upgrade Tutti.`,
      );
  }
}

function errorOf({ name, message, ...fields }: Fields): Error {
  const error = new (ERRORS.find((kind) => kind.name === name) ?? Error)(message as string);
  Object.defineProperty(error, 'name', { value: name, writable: true, configurable: true });
  return Object.assign(error, fields);
}
