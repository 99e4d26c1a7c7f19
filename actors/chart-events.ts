import type { AnyStateMachine, AnyStateNode } from 'xstate';

const known = new WeakMap<AnyStateMachine, ReadonlySet<string>>();

export function statesIn(state: AnyStateNode): AnyStateNode[] {
  return [state, ...Object.values<AnyStateNode>(state.states).flatMap(statesIn)];
}

/**
 * The types of event that a chart names. XState's own list leaves out a transition with no target and
 * no action, which is how a chart asks for its eventless ones to be tried.
 */
export function eventsOf(machine: AnyStateMachine): ReadonlySet<string> {
  const types =
    known.get(machine) ??
    new Set(statesIn(machine.root).flatMap(({ transitions }) => [...transitions.keys()]));
  known.set(machine, types);
  return types;
}
