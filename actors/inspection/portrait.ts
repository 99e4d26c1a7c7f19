// Turns a role's context, or an event, into a little JSON that is safe to show: bounded in size, with
// no bytes of any payload and nothing that is called a key.
import { StateMachine } from 'xstate';
import type { Ballot } from '../../core/log.js';
import { EpochView } from '../../machines/epoch.js';
import type { Json } from './records.js';

const MAX_DEPTH = 5;
const MAX_ITEMS = 8;
const MAX_FIELDS = 24;
const MAX_VALUES = 200;
const MAX_CHARACTERS = 200;

/** The node's shared tables and the host, which every role can reach. */
const SHARED = new Set([
  'input',
  'host',
  'clock',
  'random',
  'logger',
  'replica',
  'config',
  'stage',
  'desk',
  'group',
]);
const SECRET = /^keys?$|secret|(public|private)_?key/i;

export function portray(value: unknown): Json {
  return new Portrait().of(value, 0);
}

export function shortened(text: string): string {
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
}

function isBallot(value: object): value is Ballot {
  return 'sealing' in value && 'round' in value && 'nonce' in value;
}

function isShown([name, value]: [string, unknown]): boolean {
  const isNode = typeof value === 'object' && value !== null && 'replica' in value;
  return typeof value !== 'function' && !isNode && !SHARED.has(name) && !name.startsWith('$');
}

function firstOf<Item>(items: Iterable<Item>): Item[] {
  const first: Item[] = [];
  for (const item of items) if (first.push(item) === MAX_ITEMS) break;
  return first;
}

class Portrait {
  private left = MAX_VALUES;

  of(value: unknown, depth: number): Json {
    this.left--;
    if (typeof value === 'string') return shortened(value);
    if (typeof value === 'boolean') return value;
    if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
    if (typeof value !== 'object' || value === null) return null;
    if (ArrayBuffer.isView(value)) return `${value.byteLength} bytes`;
    if (value instanceof StateMachine) return value.id;
    if (value instanceof EpochView) return value.number;
    if (value instanceof Error) return shortened(value.message);
    if (isBallot(value)) return `${value.sealing ? 'sealing ' : ''}${value.round}.${value.node}`;
    return depth < MAX_DEPTH && this.left > 0 ? this.ofComposite(value, depth + 1) : '…';
  }

  private ofComposite(value: object, depth: number): Json {
    if (value instanceof Map) {
      const entries = firstOf<[unknown, unknown]>(value).map(([key, item]): [string, Json] => {
        return [shortened(String(key)), this.of(item, depth)];
      });
      if (value.size > MAX_ITEMS) entries.push(['…', `${value.size - MAX_ITEMS} more`]);
      return Object.fromEntries(entries);
    }
    if (value instanceof Set || Array.isArray(value)) {
      const size = value instanceof Set ? value.size : value.length;
      const items = firstOf<unknown>(value).map((item) => this.of(item, depth));
      return size > MAX_ITEMS ? [...items, `… ${size - MAX_ITEMS} more`] : items;
    }
    const fields = Object.entries(value).filter(isShown).slice(0, MAX_FIELDS);
    return Object.fromEntries(
      fields.map(([name, item]) => [name, SECRET.test(name) ? 'hidden' : this.of(item, depth)]),
    );
  }
}
