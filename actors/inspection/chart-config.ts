import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import type { ChartConfig, Json } from './records.js';

/** What holds code or live objects, and says nothing of the chart's shape. */
const LEFT_OUT = ['context', 'types', 'output', 'input', 'params', 'meta', 'schemas'];

interface Combinator {
  readonly name: string;
  readonly guards?: readonly unknown[];
  readonly type?: string;
}

/** A machine's config as JSON. A combined guard becomes one name, such as `a and not b`. */
export function chartConfigOf(machine: AnyStateMachine): ChartConfig {
  return { ...(plain(machine.config, 'config') as object), id: machine.id };
}

/** The keys of `states`, `on` and `after` are the chart's own names, so none of those is left out. */
function plain(value: unknown, keys: 'config' | 'names'): Json {
  if (typeof value === 'function') return nameOf(value);
  if (Array.isArray(value)) return value.map((item) => plain(item, 'config'));
  if (typeof value !== 'object' || value === null) return (value ?? null) as Json;
  const entries = Object.entries(value).flatMap(([key, item]): [string, Json][] => {
    if (item === undefined || (keys === 'config' && LEFT_OUT.includes(key))) return [];
    if (keys === 'config' && key === 'src' && typeof item !== 'string') return [[key, 'inline']];
    const holdsNames = keys === 'config' && ['states', 'on', 'after'].includes(key);
    return [[key, plain(item, holdsNames ? 'names' : 'config')]];
  });
  return Object.fromEntries(entries);
}

/** Of a guard or an action, in any of the forms that XState takes. */
export function nameOf(reference: unknown): string {
  if (typeof reference === 'string') return reference;
  const { name, guards, type } = reference as Combinator;
  if (!guards) return type ?? (name || 'inline');
  const operands = guards.map((guard) => {
    const isList = ((guard as Combinator).guards?.length ?? 0) > 1;
    return isList ? `(${nameOf(guard)})` : nameOf(guard);
  });
  return name === 'not' ? `not ${operands.join()}` : operands.join(` ${name} `);
}

export function transitionsOf(state: AnyStateNode): AnyTransitionDefinition[] {
  return [...(state.always ?? []), ...[...state.transitions.values()].flat()];
}

const ids = new WeakMap<AnyTransitionDefinition, string>();

/** The same for a machine and for one made from its `chartConfigOf`. */
export function transitionId(transition: AnyTransitionDefinition): string {
  const { source } = transition;
  const id = ids.get(transition) ?? `${source.id}#${transitionsOf(source).indexOf(transition)}`;
  ids.set(transition, id);
  return id;
}
