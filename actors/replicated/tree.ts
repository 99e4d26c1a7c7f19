// One replica of a user's machine with its children. XState's own actors take the steps, so events
// pass among them exactly as under `createActor`. But here nothing reaches the world: timers,
// promises and actions are only written down, and a step that throws is undone whole.
import { createActor, type AnyActorLogic, type AnyEventObject, type InspectionEvent } from 'xstate';
import { ambient, replicatedSystems, type Moment } from './ambient.js';
import { Departed, lastSnapshot } from './departed.js';
import {
  numberOf,
  RUNNING,
  sessionIdOf,
  STOPPED,
  type Action,
  type Actor,
  type Snapshot,
  type System,
} from './internals.js';
import { isMachine, kindOf, liveChild, nameOfLogic, unnamedChild } from './logic.js';
import {
  blankSnapshot,
  dataOf,
  fillIn,
  restoreChild,
  saveActors,
  type Books,
  type Cell,
  type Timer,
} from './saved.js';
import { decodeState, encodeState } from './state-text.js';
import { admitValue, type Reference, type References } from './values.js';

/** More transitions than this on one event is a loop, which would hang every node for good. */
const MAX_MOVES = 100_000;

/** An action that is to run on one node. It is given the `self` that it should see. */
export interface Deed {
  readonly number: number;
  /** The tree's other count at the time, which tells it from one that a backup has lost. */
  readonly numbered: number;
  readonly name: string;
  readonly self: Actor;
  readonly run: (self: Actor) => unknown;
}

/** A promise actor that has no result yet. */
export interface Job {
  readonly actor: Actor;
  readonly create: (args: object) => unknown;
}

export type Outcome =
  | {
      readonly isDone: true;
      readonly deeds: readonly Deed[];
      readonly emitted: readonly AnyEventObject[];
    }
  | { readonly isDone: false; readonly error: unknown };

export interface TreeOptions {
  readonly name: string;
  readonly logic: AnyActorLogic;
  /** Code outside a step has sent to one of the tree's actors. That must go through the log. */
  readonly sentFromOutside: (target: number, event: AnyEventObject) => void;
  /** For the inspector. */
  readonly moved?: (microstep: InspectionEvent) => void;
}

export class Tree implements References {
  date = 0;
  actions = 0;
  timers: readonly Timer[] = [];
  private numbered = 0;
  /** By number. The root is 0. */
  private actors = new Map<number, Actor>();
  private root: Actor | undefined;
  private system: System | undefined;
  /** During a restore, so that two references to one actor are one object. */
  private departed: Map<number, Departed> | undefined;
  private mode: 'resting' | 'stepping' | 'restoring' = 'resting';
  private moves = 0;
  private flaw: unknown;
  private deeds: Deed[] = [];
  private emitted: AnyEventObject[] = [];

  constructor(private readonly options: TreeOptions) {}

  get snapshot(): Snapshot | undefined {
    return this.root?._snapshot;
  }

  get hasChildren(): boolean {
    return this.actors.size > 1;
  }

  get running(): Actor[] {
    return [...this.actors.values()].filter((actor) => actor._processingStatus === RUNNING);
  }

  get jobs(): Job[] {
    const promises = this.running.filter(({ logic }) => 'create' in logic);
    return promises.map((actor) => ({ actor, create: (actor.logic as unknown as Job).create }));
  }

  of(value: object): Reference | undefined {
    const actor = value as Actor;
    return actor.system === this.system ? [numberOf(actor), actor.id] : undefined;
  }

  find([number, id]: Reference): unknown {
    const actor =
      this.actors.get(number) ??
      this.departed?.get(number) ??
      new Departed(sessionIdOf(number), id, this.system);
    if (actor instanceof Departed) this.departed?.set(number, actor);
    return actor;
  }

  /** Runs `work`, which may call the three methods below. If anything fails, nothing has happened. */
  step(moment: Moment, work: () => void): Outcome {
    const [books, cells] = [this.books(), this.cells()];
    const outer = ambient.moment;
    this.date = moment.date;
    this.mode = 'stepping';
    this.moves = 0;
    this.flaw = undefined;
    this.deeds = [];
    this.emitted = [];
    ambient.moment = moment;
    try {
      work();
      this.verify(books, cells);
      return { isDone: true, deeds: this.deeds, emitted: this.emitted };
    } catch (error) {
      if (cells.length > 0) this.restore(this.encode(books, cells));
      return { isDone: false, error };
    } finally {
      this.mode = 'resting';
      ambient.moment = outer;
    }
  }

  create(input: unknown): void {
    // It may be a second time, when a replica is rebuilt from the start.
    Object.assign(this, { numbered: 0, actions: 0, timers: [] });
    this.plant({ input }).start();
  }

  numberFrom(least: number): void {
    this.numbered = Math.max(this.numbered, least);
  }

  deliver(target: number, event: AnyEventObject): void {
    const actor = target === 0 ? this.root : this.actors.get(target);
    if (actor?._processingStatus === RUNNING) actor._send(event);
  }

  schedule(source: Actor, target: Actor, event: AnyEventObject, delay: number, id?: string): void {
    if (target.system !== this.system)
      this.refuse('a delayed event is for an actor of another system');
    const ends = { source: numberOf(source), target: numberOf(target), id: id ?? null };
    const wait = Math.min(Math.max(0, delay) || 0, Number.MAX_SAFE_INTEGER / 2);
    // As in XState, both then fire, and only the later can be cancelled.
    const others = this.timers.map((timer) =>
      timer.source === ends.source && timer.id === id ? { ...timer, id: null } : timer,
    );
    this.timers = [
      ...others,
      { number: ++this.numbered, ...ends, event, delay: wait, due: this.date + Math.ceil(wait) },
    ];
  }

  dropTimers(isDropped: (timer: Timer) => boolean): void {
    if (this.timers.some(isDropped)) this.timers = this.timers.filter((timer) => !isDropped(timer));
  }

  save(): string {
    return this.encode(this.books(), this.cells());
  }

  restore(text: string): void {
    const { mode } = this;
    this.mode = 'restoring';
    this.departed = new Map();
    try {
      const refersToActors = text.includes('"$":"actor"');
      // Until its actors exist, a value that refers to them does not have its true shape.
      const outline = decodeState(refersToActors ? (text.split('\n')[0] ?? '') : text);
      for (const saved of outline.actors) {
        const actor = saved.place
          ? restoreChild(saved, this.actors)
          : this.plant({ snapshot: blankSnapshot(this.options.logic, saved) });
        if (actor._snapshot.status === 'error' && saved.data.status !== 'error')
          throw actor._snapshot.error;
        this.actors.set(saved.number, actor);
      }
      const { actors, date, numbered, actions, timers } = refersToActors
        ? decodeState(text, this)
        : outline;
      const pairs = [...this.actors.values()].flatMap((actor, at) =>
        actors[at] ? [{ actor, saved: actors[at] }] : [],
      );
      for (const { actor, saved } of pairs) fillIn(actor, saved);
      for (const { actor } of pairs) this.verifyActor(actor, undefined);
      this.verifyTimers(timers, []);
      for (const { actor, saved } of pairs) {
        if (saved.hasStopped) actor._stop();
        else actor.start();
      }
      Object.assign(this, { date, numbered, actions, timers });
    } finally {
      this.mode = mode;
      this.departed = undefined;
    }
  }

  private books(): Books {
    const { date, numbered, actions, timers } = this;
    return { date, numbered, actions, timers };
  }

  private cells(): Cell[] {
    const cells: Cell[] = [];
    for (const actor of this.actors.values()) {
      cells.push({
        actor,
        snapshot: actor._snapshot,
        isRunning: actor._processingStatus === RUNNING,
      });
    }
    return cells;
  }

  private encode(books: Books, cells: readonly Cell[]): string {
    return encodeState({ ...books, actors: saveActors(cells, this) }, this);
  }

  private plant(start: { input: unknown } | { snapshot: object }): Actor {
    const { name, logic } = this.options;
    this.actors = new Map();
    // XState tells of a new actor before that takes its first step, which is in time to take it over.
    const inspect = (event: InspectionEvent): void => {
      const root = event.actorRef as unknown as Actor;
      root.sessionId = sessionIdOf(0);
      this.root = root;
      this.takeOverSystem(root.system);
      this.takeOver(root);
    };
    const root = createActor(logic, {
      ...(start as object),
      id: name,
      inspect,
    }) as unknown as Actor;
    root.subscribe({ error: () => undefined });
    root.on('*', (event) => this.emitted.push(event));
    return root;
  }

  private takeOverSystem(system: System): void {
    this.system = system;
    replicatedSystems.add(system);
    system._bookId = () => sessionIdOf(++this.numbered);
    system.scheduler = {
      schedule: (...args) => this.schedule(...args),
      cancel: (source, id) =>
        this.dropTimers((timer) => timer.source === numberOf(source) && timer.id === id),
      cancelAll: (source) => this.dropTimers((timer) => timer.source === numberOf(source)),
    };
    system._sendInspectionEvent = (event) => {
      if (event.type === '@xstate.actor') this.takeOver(event.actorRef as unknown as Actor);
      if (event.type !== '@xstate.microstep') return;
      if (!this.mayMove()) throw this.flaw;
      this.options.moved?.(event);
    };
    system._relay = (source, target, event) => {
      if (this.mode === 'resting') this.options.sentFromOutside(numberOf(target), event);
      if (this.mode !== 'stepping' || !this.mayMove()) return;
      if (source && target.system !== system)
        this.noteDeed('sendTo', source, () => target.send(event));
      else if (target._processingStatus !== STOPPED) target._send(event);
    };
  }

  private takeOver(actor: Actor): void {
    const { logic, _actorScope: scope, _parent: parent } = actor;
    if (this.mode === 'stepping') this.actors.set(numberOf(actor), actor);
    if (parent && typeof actor.src !== 'string') {
      actor.src = nameOfLogic(parent.logic, logic) ?? this.refuse(unnamedChild(parent.logic));
    }
    if (kindOf(logic) === 'live') this.refuse(liveChild(actor.id));
    if (kindOf(logic) === 'promise' || kindOf(logic) === 'live') {
      actor.logic = Object.assign({ ...logic, start: undefined }, { create: logic.config });
    }
    const execute = scope.actionExecutor.bind(scope);
    const stopChild = scope.stopChild.bind(scope);
    scope.stopChild = (child) => (child instanceof Departed ? undefined : stopChild(child));
    scope.actionExecutor = (action: Action) => {
      const { type, exec, info, params } = action;
      if (!exec || (type.startsWith('xstate.') && type !== 'xstate.log')) execute(action);
      else
        execute({
          ...action,
          exec: () => this.noteDeed(type, actor, (self) => exec({ ...info, self }, params)),
        });
    };
  }

  private noteDeed(name: string, self: Actor, run: Deed['run']): void {
    this.deeds.push({ number: ++this.actions, numbered: this.numbered, name, self, run });
  }

  private mayMove(): boolean {
    if (++this.moves > MAX_MOVES)
      this.refuse(`it took over ${MAX_MOVES} transitions on one event, and does not come to rest`);
    return this.flaw === undefined;
  }

  /** Noted and not thrown, since the machine itself could catch it. */
  private refuse(reason: string): string {
    this.flaw ??= new Error(reason);
    return '';
  }

  private verify({ timers }: Books, before: readonly Cell[]): void {
    const { flaw, snapshot } = this;
    if (flaw !== undefined) throw flaw as Error;
    if (snapshot?.status === 'error') throw snapshot.error;
    this.verifyTimers(this.timers, timers);
    const earlier = this.hasChildren
      ? new Map(before.map((cell) => [cell.actor, cell.snapshot]))
      : undefined;
    for (const [number, actor] of this.actors) {
      if (this.isDropped(actor)) this.drop(number, actor);
      else this.verifyActor(actor, earlier ? earlier.get(actor) : before[0]?.snapshot);
    }
  }

  private verifyTimers(timers: readonly Timer[], before: readonly Timer[]): void {
    if (timers === before) return;
    const newest = before.at(-1)?.number ?? 0;
    for (const { number, event } of timers)
      if (number > newest) admitValue('the delayed event', event, undefined, this);
  }

  /** It must show no more than a replica that was restored could. */
  private drop(number: number, actor: Actor): void {
    this.actors.delete(number);
    Object.assign(actor, { getSnapshot: lastSnapshot });
  }

  /** It has stopped, and its parent has let go of it. A parent that is dropped takes all below it. */
  private isDropped(actor: Actor): boolean {
    const { _parent: parent } = actor;
    if (!parent) return false;
    const isListed = (): boolean => Object.values(parent._snapshot.children ?? {}).includes(actor);
    return (
      !this.actors.has(numberOf(parent)) || (actor._processingStatus !== RUNNING && !isListed())
    );
  }

  private verifyActor(actor: Actor, before: Snapshot | undefined): void {
    const { _snapshot: snapshot, _parent: parent, logic } = actor;
    if (snapshot === before) return;
    const owner = parent ? `children[${JSON.stringify(actor.id)}].` : '';
    if (isMachine(logic) && snapshot.status === 'active') {
      admitValue(`${owner}context`, snapshot.context, before?.context, this);
      return;
    }
    for (const [key, value] of Object.entries(dataOf(actor, snapshot, this))) {
      admitValue(owner + key, value, before?.[key as keyof Snapshot], this);
    }
  }
}
