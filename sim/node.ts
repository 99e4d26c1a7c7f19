import type { AnyActorRef, InspectionEvent, SnapshotFrom } from 'xstate';
import type { Disorder, Node } from '../actors/api.js';
import type { Probe } from '../actors/inspection/probe.js';
import { launchNode } from '../actors/node.js';
import type { supervisor } from '../actors/supervisor.js';
import type { ClusterConfig, NodeConfig } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import type { Entry } from '../core/log.js';
import type { Logger } from '../core/logger.js';
import type { Tuning } from '../core/tuning.js';
import type { NodeContext } from '../machines/context.js';
import { INJECTED_FAULT } from './injected.js';
import type { SimProcess } from './process.js';
import type { World } from './world.js';

export interface LogLine {
  readonly level: keyof Logger;
  readonly message: string;
}

/** Keeps what a process logs, and tells it to the trace. */
export function recordingLogger(world: World, who: string, lines: LogLine[]): Logger {
  const at = (level: keyof Logger) => (message: string) => {
    lines.push({ level, message });
    world.trace.tell(who, message);
  };
  return { error: at('error'), warn: at('warn'), info: at('info'), debug: at('debug') };
}

/** One life of a node in the simulator: the product's own node, and handles on its insides. */
export class SimNode {
  readonly process: SimProcess;
  readonly started: Promise<Node>;
  /** Resolves once it has stopped, or has failed to start; never if it is killed. */
  readonly ended: Promise<void>;
  readonly logs: LogLine[] = [];
  readonly disorder: Disorder[] = [];
  /** The entries that it has reported as late. */
  readonly late: Uint8Array[] = [];
  /** Absent until it has started. */
  api: Node | undefined;
  /** Why it stopped or did not start, unless it was killed. */
  failure: unknown;
  probe: Probe | undefined;
  /** Told of each entry that it appends to its log. */
  onEntry: ((entry: Entry) => void) | undefined;
  onRecovery: ((node: NodeContext) => void) | undefined;
  /** As a bug would: each role throws at its every action. */
  isCursed = false;
  private root: AnyActorRef | undefined;
  private sabotage: { role: string | undefined; actions: number } | undefined;

  constructor(
    world: World,
    config: ClusterConfig,
    readonly self: NodeConfig,
    tuning: Tuning,
    machine = self.id,
  ) {
    const host = world.spawn(machine);
    const logger = recordingLogger(world, machine, this.logs);
    const inspect = (event: InspectionEvent): void => {
      world.coverage.note(event);
      this.inspect(event);
    };
    this.process = host.clock;
    const exposeProbe = (probe: Probe): void => void (this.probe = probe);
    this.started = launchNode({ host, config, self, tuning, logger, inspect, exposeProbe });
    this.ended = this.started
      .then(async (api) => {
        this.api = api;
        api.on('disorder', (event) => this.disorder.push(event));
        this.failure = await api.stopped;
      })
      .catch((error: unknown) => {
        this.failure = error;
        world.trace.tell(machine, `cannot start: ${describeError(error)}`);
      });
  }

  /** Absent while it recovers, and once it is dead. */
  get context(): NodeContext | undefined {
    return this.process.isAlive ? this.supervisor?.context.node : undefined;
  }

  get isLeader(): boolean {
    return this.context?.ordering.leader === this.self.id;
  }

  /** The state of a role's chart. */
  stateOf(role: string): unknown {
    const roles: Record<string, AnyActorRef | undefined> = this.supervisor?.children ?? {};
    return (roles[role]?.getSnapshot() as { value: unknown } | undefined)?.value;
  }

  /** Where it stands, for the story of a run that stalled. */
  describe(): string {
    const roles = Object.keys(this.supervisor?.children ?? {});
    const states = Object.fromEntries(roles.map((role) => [role, this.stateOf(role)]));
    return `has ${this.context?.replica.log.length ?? 'no'} entries; ${JSON.stringify(states)}`;
  }

  /** Asks for a new epoch that is like the present one. */
  seal(): void {
    this.process.interrupt(0, () => {
      const epoch = this.context?.replica.epoch;
      if (epoch) this.context.tell({ type: 'seal', epoch: epoch.number });
    });
  }

  /** Makes a role, or whichever acts then, throw in place of one of its next actions. */
  sabotageRole(role: string | undefined, afterActions = 0): void {
    this.sabotage = { role, actions: afterActions };
  }

  private get supervisor(): SnapshotFrom<typeof supervisor> | undefined {
    return this.root?.getSnapshot() as SnapshotFrom<typeof supervisor> | undefined;
  }

  private tap(node: NodeContext): void {
    const { log } = node.replica;
    const append = log.append.bind(log);
    const tell = node.tell.bind(node);
    const values = new Map<number | undefined, Uint8Array>();
    log.append = (entry, voteAddress) => {
      if (entry.seen.length > 0) values.set(entry.index, entry.value);
      this.onEntry?.(entry);
      return append(entry, voteAddress);
    };
    node.tell = (event) => {
      const value = event.type === 'disorder' ? values.get(event.index) : undefined;
      if (value) this.late.push(value);
      tell(event);
    };
    this.onRecovery?.(node);
  }

  private inspect(event: InspectionEvent): void {
    const actor = event.actorRef as AnyActorRef;
    this.root ??= actor;
    if (event.type === '@xstate.event' && event.event.type === 'recovered')
      this.tap(event.event.node as NodeContext);
    const { sabotage } = this;
    if (event.type !== '@xstate.action' || actor === this.root) return;
    if (this.isCursed) throw new Error(INJECTED_FAULT);
    if (!sabotage) return;
    if (actor.id !== (sabotage.role ?? actor.id) || sabotage.actions-- > 0) return;
    this.sabotage = undefined;
    throw new Error(INJECTED_FAULT);
  }
}
