/** The three shapes in a cluster file, as schemas: a single value, a list and a section of keys. */
import { z } from 'zod';
import { quote } from '../core/text.js';
import { foldCase, isSection } from './keys.js';
import { MAX_PROBLEMS } from './problems.js';
import { alternatives, closest, suggestion } from './suggest.js';
import { substitute } from './variables.js';

/** How tools that rewrite YAML or JSON spell a section with nothing in it. */
const NOTHING: readonly unknown[] = [undefined, null, 'null', '~'];

/** Why some text is not a value: the cause and, after a semicolon, what to do. */
export class Fault {
  constructor(readonly message: string) {}
}

/** `name` is what a fault calls the value. */
export type Reader<Value> = (text: string, name: string) => Value | Fault;

/** One value, read from its text. */
export function single<Value>(name: string, read: Reader<Value>): z.ZodType<Value> {
  return z.unknown().transform((input, context) => {
    const text = textOf(name, input);
    const value = text instanceof Fault ? text : readSubstituted(text, name, read);
    if (!(value instanceof Fault)) return value;
    context.addIssue(value.message);
    return z.NEVER;
  });
}

function textOf(name: string, input: unknown): string | Fault {
  if (input === undefined) return new Fault(`${name} is missing; add it`);
  if (input === null) return new Fault(`${name} has no value; give it one, or remove it`);
  if (typeof input === 'boolean' || Number.isInteger(input)) return JSON.stringify(input);
  if (typeof input === 'number') {
    // 1.10 has already become 1.1, so a fraction cannot stand for text.
    return new Fault(`${name} cannot be ${input}; use a string or a whole number`);
  }
  if (typeof input !== 'string') {
    return new Fault(`${name} cannot be ${kindOf(input)}; give it a single value`);
  }
  return input;
}

function readSubstituted<Value>(
  template: string,
  name: string,
  read: Reader<Value>,
): Value | Fault {
  const { text, variables, problem } = substitute(template);
  if (problem !== undefined) return new Fault(problem);
  const value = read(text, name);
  if (!(value instanceof Fault) || variables.length === 0) return value;
  return new Fault(`${value.message} (the value comes from ${quote(template)})`);
}

/** Unlike `z.array`, it stops at enough problems: zod's stack overflows on very many. */
export function list<Item>(
  name: string,
  item: z.ZodType<Item>,
  example: string,
): z.ZodType<Item[]> {
  return z.unknown().transform((input, context) => {
    if (!Array.isArray(input)) {
      context.addIssue(`${name} ${whyNoList(input)}; write it like ${example}`);
      return z.NEVER;
    }
    const items: Item[] = [];
    for (const [index, entry] of input.entries()) {
      const result = item.safeParse(entry);
      if (result.success) items.push(result.data);
      for (const { path, message } of result.error?.issues ?? []) {
        context.addIssue({ code: 'custom', path: [index, ...path], message });
      }
      if (context.issues.length > MAX_PROBLEMS) break;
    }
    return items;
  });
}

function whyNoList(input: unknown): string {
  if (input === undefined) return 'is missing';
  return input === null ? 'has no value' : `must be a list, not ${kindOf(input)}`;
}

interface SectionOptions {
  /** The key that a lone word stands for. */
  readonly shorthand?: string;
}

type Shape = Record<string, z.ZodType>;

/** Each section's keys, to tell where one that is a level too high belongs. */
const keysOf = new WeakMap<object, readonly string[]>();

/** Keys in any letter case. A section that is absent or empty takes its defaults. */
export function section<Keys extends Shape>(
  name: string,
  shape: Keys,
  { shorthand }: SectionOptions = {},
): z.ZodType<z.output<z.ZodObject<Keys>>> {
  const normalise = (input: unknown, context: z.RefinementCtx): unknown => {
    if (NOTHING.includes(input)) return {};
    if (isSection(input)) return respell(input, shape, context);
    if (shorthand !== undefined && typeof input === 'string') return { [shorthand]: input };
    const example = `"${Object.keys(shape)[0] ?? ''}: ..."`;
    context.addIssue(`${name} must hold keys, not ${kindOf(input)}; write them like ${example}`);
    return z.NEVER;
  };
  const schema = z.preprocess(normalise, z.object(shape)).prefault({});
  keysOf.set(schema, Object.keys(shape));
  return schema;
}

/** Gives each key its proper spelling, and reports those that have none. */
function respell(
  input: Record<string, unknown>,
  shape: Shape,
  context: z.RefinementCtx,
): Record<string, unknown> {
  const known = Object.keys(shape);
  const output: Record<string, unknown> = {};
  const strays = new Map<string, string>();
  for (const [typed, value] of Object.entries(input)) {
    if (value === undefined) continue;
    const key = known.find((candidate) => foldCase(candidate) === foldCase(typed));
    if (key === undefined) strays.set(typed, explainStray(typed, shape));
    else if (key in output) strays.set(typed, `the key "${key}" is set twice; remove one`);
    else output[key] = value;
    if (strays.size > MAX_PROBLEMS) break;
  }
  for (const [typed, message] of strays) {
    const meant = closest(typed, known);
    const hidesRequired = meant !== undefined && !(meant in output) && isRequired(shape[meant]);
    // Zod goes on past an unrecognised key, and would report the misspelt one again as missing.
    if (hidesRequired) context.addIssue({ code: 'custom', path: [typed], message });
    else context.addIssue({ code: 'unrecognized_keys', keys: [typed], path: [typed], message });
  }
  return output;
}

function explainStray(typed: string, shape: Shape): string {
  return `unknown key ${quote(typed)}; ${adviceOnStray(typed, shape)}`;
}

function adviceOnStray(typed: string, shape: Shape): string {
  if (typed.includes(':')) return 'put a space after the colon';
  const known = Object.keys(shape);
  const homes = known.filter((name) => hasKey(shape[name], typed));
  const isMisplaced = homes.length > 0 && closest(typed, known) === undefined;
  return isMisplaced ? `put it under ${alternatives(homes)}` : suggestion(typed, known);
}

function hasKey(schema: z.ZodType | undefined, typed: string): boolean {
  // A section with a transform is a pipe that begins with it.
  const inner = schema instanceof z.ZodPipe ? schema.in : schema;
  const keys = (inner && keysOf.get(inner)) ?? [];
  return keys.some((key) => foldCase(key) === foldCase(typed));
}

function isRequired(schema: z.ZodType | undefined): boolean {
  return schema?.safeParse(undefined).success === false;
}

function kindOf(input: unknown): string {
  if (typeof input === 'string') return quote(input);
  if (typeof input === 'number' || typeof input === 'boolean') return String(input);
  if (Array.isArray(input)) return 'a list';
  if (isSection(input)) return 'a section of keys';
  return typeof input === 'object' ? 'this kind of object' : `a ${typeof input}`;
}
