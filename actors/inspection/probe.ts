import type {
  ActorRefFrom,
  AnyActorRef,
  AnyMachineSnapshot,
  InspectionEvent,
  StateValue,
  Subscription,
} from 'xstate';
import type { PeerMessage } from '../../transport/messages.js';
import type { Stage } from '../replicated/stage.js';
import { supervisor } from '../supervisor.js';
import { cargoOf } from './cargo.js';
import { chartConfigOf, transitionId } from './chart-config.js';
import { childOf, factsOf } from './facts.js';
import { chartOfActor, factsOfActor, shownActors, stateOfActor } from './guests.js';
import { portray } from './portrait.js';
import { roleOfActor, type Observation, type RoleState, type Sent, type Step } from './records.js';

/** A viewer that is further behind than this misses the oldest. */
const KEPT_EVENTS = 4096;
const MAX_RECEIVERS = 64;

export interface Attachment {
  readonly now: () => number;
  /** Whether to keep an event of this kind. */
  readonly admits: (kind: string, now: number) => boolean;
}

export interface Question {
  /** `next` of the answer before. Absent: only what happens from now on. */
  readonly from: number | null;
  readonly payloads: boolean;
  readonly knownCharts: readonly string[];
}

/** Looks into one node. Until it is attached, it is told nothing and holds nothing. */
export class Probe {
  private attached: (Attachment & { readonly subscription: Subscription }) | undefined;
  private events: (Step | Sent)[] = [];
  /** How many events there have been, those no longer kept included. */
  private count = 0;
  private sampledOut = 0;
  private snapshots = new WeakMap<object, AnyMachineSnapshot>();
  private stepBeganAt = 0;

  /** The names of the users' actors that were last shown. */
  private shown = new Set<string>();

  constructor(
    private readonly root: ActorRefFrom<typeof supervisor>,
    private readonly stage: Stage,
  ) {}

  get isAttached(): boolean {
    return this.attached !== undefined;
  }

  attach(attachment: Attachment): void {
    this.detach();
    const subscription = this.root.system.inspect((event) => this.inspect(event));
    this.attached = { ...attachment, subscription };
    this.stage.watcher = (name, inspected) => {
      if (inspected.type !== '@xstate.microstep' || !this.shown.has(name)) return;
      if ((inspected.actorRef as AnyActorRef)._parent) return;
      this.stepBeganAt = attachment.now();
      this.noteStep(inspected, roleOfActor(name));
    };
  }

  detach(): void {
    this.attached?.subscription.unsubscribe();
    this.attached = this.stage.watcher = undefined;
    this.events = [];
    this.snapshots = new WeakMap();
  }

  noteSent(to: readonly string[], message: PeerMessage): void {
    if (!this.attached || to.length === 0) return;
    const time = this.attached.now();
    if (!this.admits(message.type, time)) return;
    const { type, ...fields } = message;
    const [receivers, cargo] = [to.slice(0, MAX_RECEIVERS), cargoOf(message)];
    this.keep({ kind: 'sent', time, to: receivers, type, fields: portray(fields), cargo });
  }

  observe({ from, payloads, knownCharts }: Question): Observation {
    const supervision = this.root.getSnapshot();
    const machines = supervision.context.roles.map(({ machine }) => machine);
    const wanted = Math.max(0, this.count - (from ?? this.count));
    const events = this.events.slice(Math.max(0, this.events.length - wanted));
    const guests = shownActors(this.stage);
    this.shown = new Set(guests.map(({ name }) => name));
    return {
      time: this.attached?.now() ?? 0,
      facts: factsOf(supervision, guests.map(factsOfActor), this.stage.hosted.size),
      states: [
        stateOf(supervisor.id, this.root),
        ...machines.map(({ id }) => stateOf(id, childOf(supervision, id))),
        ...guests.map((guest) => stateOfActor(guest, payloads)),
      ],
      events: payloads ? events : events.map(withoutPayloads),
      next: this.count,
      sampledOut: this.sampledOut,
      missed: wanted - events.length,
      charts: [
        ...[supervisor, ...machines]
          .filter(({ id }) => !knownCharts.includes(id))
          .map(chartConfigOf),
        ...guests.filter(({ name }) => !knownCharts.includes(roleOfActor(name))).map(chartOfActor),
      ],
    };
  }

  private inspect(inspected: InspectionEvent): void {
    const isStart = inspected.type === '@xstate.snapshot' && inspected.event.type === 'xstate.init';
    if (isStart || inspected.type === '@xstate.microstep') this.noteStep(inspected);
    // XState tells of a step after its actions. It is dated before the messages that those sent.
    if (inspected.type !== '@xstate.action') this.stepBeganAt = this.attached?.now() ?? 0;
  }

  private noteStep(
    inspected: Extract<InspectionEvent, { type: '@xstate.microstep' | '@xstate.snapshot' }>,
    role?: string,
  ): void {
    const isStart = inspected.type === '@xstate.snapshot';
    if (!isStart && inspected._transitions.length === 0) return;
    const actor = inspected.actorRef as AnyActorRef;
    // An actor that is being made has no snapshot yet. Its start tells where it came to rest.
    const settled = actor.getSnapshot() as AnyMachineSnapshot | undefined;
    const snapshot = inspected.snapshot as AnyMachineSnapshot;
    const { machine, status } = snapshot;
    if (!settled || status === 'error') return;
    const moved = isStart || differInState(this.snapshots.get(actor) ?? settled, snapshot);
    this.snapshots.set(actor, snapshot);
    const transitions = isStart ? [] : inspected._transitions.map(transitionId);
    const time = this.stepBeganAt;
    const kind = transitions[0] ?? machine.id;
    // A step that goes nowhere only lights its line, so a viewer misses nothing by a repeat.
    if (!(moved ? this.admits(`${kind}!`, time) : this.attached?.admits(kind, time))) return;
    const [event, value] = [inspected.event.type, snapshot.value as StateValue];
    this.keep({ kind: 'step', time, role: role ?? machine.id, event, transitions, value, moved });
  }

  private admits(kind: string, time: number): boolean {
    const isAdmitted = this.attached?.admits(kind, time) === true;
    if (!isAdmitted) this.sampledOut++;
    return isAdmitted;
  }

  private keep(event: Step | Sent): void {
    this.count++;
    if (this.events.push(event) > KEPT_EVENTS) this.events = this.events.slice(KEPT_EVENTS / 2);
  }
}

/** Most steps go nowhere, and then XState keeps the very same list of active states. */
function differInState(before: AnyMachineSnapshot, after: AnyMachineSnapshot): boolean {
  if (before._nodes === after._nodes) return false;
  return JSON.stringify(before.value) !== JSON.stringify(after.value);
}

function stateOf(role: string, actor: AnyActorRef | undefined): RoleState {
  const snapshot = actor?.getSnapshot() as { value?: StateValue; context?: unknown } | undefined;
  return { role, value: snapshot?.value ?? null, context: portray(snapshot?.context) };
}

function withoutPayloads(event: Step | Sent): Step | Sent {
  if (event.kind !== 'sent' || !event.cargo) return event;
  const { messages, topics } = event.cargo;
  return { ...event, cargo: { messages, topics } };
}
