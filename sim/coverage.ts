// Which states and transitions of the charts a run has reached.
import type {
  AnyMachineSnapshot,
  AnyStateMachine,
  AnyStateNode,
  AnyTransitionDefinition,
  InspectionEvent,
} from 'xstate';
import { statesIn } from '../actors/chart-events.js';

export interface Parts {
  readonly states: readonly string[];
  readonly transitions: readonly string[];
}

function transitionsFrom(state: AnyStateNode): Map<AnyTransitionDefinition, string> {
  const groups = [...state.transitions, ['always', state.always ?? []] as const];
  const named = groups.flatMap(([type, transitions]) => {
    const event = type.replace(/^xstate\.after\.([^.]+).*/, 'after $1');
    return transitions.map((transition, at) => {
      const branch = transitions.length > 1 ? ` (${at + 1} of ${transitions.length})` : '';
      return [transition, `${state.id}: ${event}${branch}`] as const;
    });
  });
  return new Map(named);
}

/** The names of all that a campaign could reach of a chart. */
export function partsOf({ root }: AnyStateMachine): Parts {
  const states = statesIn(root);
  return {
    states: states.map(({ id }) => id),
    transitions: states.flatMap((state) => [...transitionsFrom(state).values()]),
  };
}

export class Coverage {
  private readonly states = new Set<AnyStateNode>();
  private readonly transitions = new Set<AnyTransitionDefinition>();

  get reached(): string[] {
    const taken = [...this.transitions].flatMap(
      (each) => transitionsFrom(each.source).get(each) ?? [],
    );
    return [...[...this.states].map(({ id }) => id), ...taken];
  }

  readonly note = (event: InspectionEvent): void => {
    if (event.type === '@xstate.snapshot' && event.event.type === 'xstate.init')
      this.noteStates(event.snapshot as AnyMachineSnapshot);
    if (event.type !== '@xstate.microstep') return;
    for (const transition of event._transitions) {
      if (this.transitions.has(transition)) continue;
      this.transitions.add(transition);
      this.states.add(transition.source);
      this.noteStates(event.snapshot as AnyMachineSnapshot);
    }
  };

  private noteStates({ _nodes: active }: AnyMachineSnapshot): void {
    for (const state of active) this.states.add(state);
  }
}
