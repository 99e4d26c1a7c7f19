// Under load nearly every event takes a transition that stays in its state and runs plain actions.
// XState works out exit and entry sets even for those, which cost a fifth of a node's time. Here
// the candidates are looked up once for each state and event, and such a step just runs them. Any
// other step is XState's own, which asks the guards again: they must change nothing. A property
// test holds the two to the same actions and states.
import type {
  AnyActorScope,
  AnyEventObject,
  AnyMachineSnapshot,
  AnyStateMachine,
  AnyStateNode,
  AnyTransitionDefinition,
} from 'xstate';
import { evaluateGuard } from 'xstate/guards';

type Implementation = (args: object, params: undefined) => unknown;
type Guard = (snapshot: AnyMachineSnapshot, event: AnyEventObject) => boolean;

interface Candidate {
  readonly transition: AnyTransitionDefinition;
  readonly guard: Guard | undefined;
  /** Absent if it has a target, or an action of XState's own such as `assign`. */
  readonly actions: readonly { type: string; exec: Implementation }[] | undefined;
}

/** An active state's candidates for one event. They count only if none within it is taken. */
interface Choice {
  readonly within: readonly Choice[];
  readonly own: readonly Candidate[];
}

const quickened = new WeakSet<AnyStateMachine>();

export function withQuickSteps(machine: AnyStateMachine): AnyStateMachine {
  if (quickened.has(machine)) return machine;
  quickened.add(machine);
  const transition = machine.transition.bind(machine);
  const select = machine.getTransitionData.bind(machine);
  const tables = new Tables(machine);
  let isTaken = false;

  // To go on with the eventless transitions, XState is given the event again, and finds none for it.
  machine.getTransitionData = (snapshot, event) => {
    const transitions = isTaken ? [] : select(snapshot, event);
    isTaken = false;
    return transitions;
  };
  machine.transition = (snapshot: AnyMachineSnapshot, event: AnyEventObject, scope) => {
    const table = tables.of(snapshot);
    const taken = table.select(snapshot, event);
    if (!taken?.every(({ actions }) => actions)) return transition(snapshot, event, scope);
    run(taken, snapshot, event, scope);
    if (table.isStable(snapshot, event)) return snapshot;
    isTaken = true;
    return transition(snapshot, event, scope);
  };
  return machine;
}

function run(
  taken: readonly Candidate[],
  snapshot: AnyMachineSnapshot,
  event: AnyEventObject,
  scope: AnyActorScope,
): void {
  if (taken.length === 0) return;
  const { system } = scope;
  const self = scope.self as never;
  const info = { context: snapshot.context as never, event, self, system };
  for (const { actions = [] } of taken) {
    for (const { type, exec } of actions)
      scope.actionExecutor({ type, info, params: undefined, exec } as never);
  }
  (system as unknown as { _sendInspectionEvent(event: object): void })._sendInspectionEvent({
    type: '@xstate.microstep',
    actorRef: self,
    event,
    snapshot,
    _transitions: taken.map(({ transition }) => transition),
  });
}

/** One table for each set of active states that a chart has been in. */
class Tables {
  private readonly byNames = new Map<string, Table>();
  private readonly byList = new WeakMap<readonly AnyStateNode[], Table>();

  constructor(private readonly machine: AnyStateMachine) {}

  of({ _nodes: active }: AnyMachineSnapshot): Table {
    let table = this.byList.get(active);
    if (table) return table;
    const names = active.map(({ order }) => order).join();
    table = this.byNames.get(names) ?? new Table(this.machine, active);
    this.byNames.set(names, table);
    this.byList.set(active, table);
    return table;
  }
}

class Table {
  private readonly choices = new Map<string, Choice | null>();
  private readonly eventless: readonly Candidate[];

  constructor(
    private readonly machine: AnyStateMachine,
    private readonly active: readonly AnyStateNode[],
  ) {
    this.eventless = active.flatMap(({ always = [] }) => always.map((each) => this.compile(each)));
  }

  /** What the event takes, or nothing if only XState can tell. */
  select(snapshot: AnyMachineSnapshot, event: AnyEventObject): Candidate[] | undefined {
    let choice = this.choices.get(event.type);
    if (choice === undefined) this.choices.set(event.type, (choice = this.choiceFor(event.type)));
    if (!choice) return undefined;
    const taken: Candidate[] = [];
    choose(choice, snapshot, event, taken);
    return taken;
  }

  isStable(snapshot: AnyMachineSnapshot, event: AnyEventObject): boolean {
    return firstEnabled(this.eventless, snapshot, event) === undefined;
  }

  private choiceFor(type: string): Choice | null {
    const hasWildcard = ({ transitions }: AnyStateNode): boolean =>
      [...transitions.keys()].some((name) => name.endsWith('*'));
    const isSpecial = type.startsWith('xstate.') || this.active.some(hasWildcard);
    return isSpecial ? null : this.choiceIn(this.machine.root, type);
  }

  private choiceIn(state: AnyStateNode, type: string): Choice {
    const children = this.active.filter(({ parent }) => parent === state);
    const within = children.map((child) => this.choiceIn(child, type));
    return {
      within: within.filter((choice) => choice.within.length + choice.own.length > 0),
      own: state.transitions.get(type)?.map((each) => this.compile(each)) ?? [],
    };
  }

  private compile(transition: AnyTransitionDefinition): Candidate {
    const actions = transition.actions.flatMap((type) => {
      const exec = typeof type === 'string' && plain(this.machine.implementations.actions[type]);
      return exec ? [{ type, exec }] : [];
    });
    const isPlain = !transition.target && actions.length === transition.actions.length;
    return { transition, guard: this.guardOf(transition), actions: isPlain ? actions : undefined };
  }

  private guardOf({ guard }: AnyTransitionDefinition): Guard | undefined {
    if (guard === undefined) return undefined;
    const check = typeof guard === 'string' && plain(this.machine.implementations.guards[guard]);
    if (check)
      return (snapshot, event) =>
        Boolean(check({ context: snapshot.context as object, event }, undefined));
    return (snapshot, event) => evaluateGuard(guard, snapshot.context, event, snapshot);
  }
}

/** XState marks its own actions and guards with these. */
function plain(implementation: unknown): Implementation | undefined {
  if (typeof implementation !== 'function') return undefined;
  const isBuiltIn = 'resolve' in implementation || 'check' in implementation;
  return isBuiltIn ? undefined : (implementation as Implementation);
}

function choose(
  { within, own }: Choice,
  snapshot: AnyMachineSnapshot,
  event: AnyEventObject,
  taken: Candidate[],
): void {
  const before = taken.length;
  for (const inner of within) choose(inner, snapshot, event, taken);
  const enabled = taken.length === before && firstEnabled(own, snapshot, event);
  if (enabled) taken.push(enabled);
}

function firstEnabled(
  candidates: readonly Candidate[],
  snapshot: AnyMachineSnapshot,
  event: AnyEventObject,
): Candidate | undefined {
  for (const candidate of candidates) {
    if (!candidate.guard || candidate.guard(snapshot, event)) return candidate;
  }
  return undefined;
}
