// A chart as people read it: states within states, and a few words for each transition.
import { createMachine, type AnyStateNode, type AnyTransitionDefinition } from 'xstate';
import { nameOf, transitionId, transitionsOf } from '../../actors/inspection/chart-config.js';
import type { ChartConfig } from '../../actors/inspection/records.js';

export interface OutlineTransition {
  readonly id: string;
  /** An event's type, `after DELAY`, `always` or `done`. */
  readonly trigger: string;
  /** `else` for the last of several ways out. */
  readonly guard: string | undefined;
  readonly actions: readonly string[];
  /** None if it stays where it is. */
  readonly targets: readonly string[];
  /** Whether it stays, but enters its state afresh. */
  readonly restarts: boolean;
}

export interface OutlineState {
  readonly id: string;
  readonly name: string;
  /** Its place in a state value; empty for the machine itself. */
  readonly path: readonly string[];
  readonly type: AnyStateNode['type'];
  readonly description: string | undefined;
  readonly entry: readonly string[];
  readonly exit: readonly string[];
  readonly initial: string | undefined;
  readonly children: readonly OutlineState[];
  readonly transitions: readonly OutlineTransition[];
}

export function outlineOf(config: ChartConfig): OutlineState {
  return outlineState(createMachine(config).root);
}

export function statesIn(state: OutlineState): OutlineState[] {
  return [state, ...state.children.flatMap(statesIn)];
}

function outlineState(state: AnyStateNode): OutlineState {
  // From the config, since XState adds the timers of `after` to a state's own actions.
  const names = (actions: unknown): string[] => [actions ?? []].flat().map(nameOf);
  const transitions = transitionsOf(state);
  return {
    id: state.id,
    name: state.key,
    path: state.path,
    type: state.type,
    description: state.description,
    entry: names(state.config.entry),
    exit: names(state.config.exit),
    initial: state.type === 'compound' ? state.initial.target[0]?.id : undefined,
    children: Object.values(state.states).map(outlineState),
    transitions: transitions.map((transition, at) =>
      outlineTransition(transition, transitions[at - 1]),
    ),
  };
}

function outlineTransition(
  transition: AnyTransitionDefinition,
  before: AnyTransitionDefinition | undefined,
): OutlineTransition {
  const { source, target = [], guard, actions, reenter } = transition;
  const isLastResort = before?.eventType === transition.eventType;
  return {
    id: transitionId(transition),
    trigger: triggerOf(transition),
    guard: guard ? nameOf(guard) : isLastResort ? 'else' : undefined,
    actions: actions.map(nameOf),
    targets: target.filter((state) => state !== source).map(({ id }) => id),
    restarts: reenter && target.includes(source),
  };
}

function triggerOf(transition: AnyTransitionDefinition): string {
  if ('delay' in transition) return `after ${String(transition.delay)}`;
  const type = transition.eventType as string;
  return type.startsWith('xstate.done.state.') ? 'done' : type || 'always';
}

/** On one line, in the usual notation. */
export function describeTransition({ trigger, guard, actions }: OutlineTransition): string {
  const doing = actions.length > 0 ? ` / ${actions.join(', ')}` : '';
  return `${trigger}${guard ? ` [${guard}]` : ''}${doing}`;
}
