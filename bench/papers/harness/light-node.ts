import { createActor, type AnyActorRef } from 'xstate';
import { chartClock } from '../../../actors/chart-clock.js';
import { eventsOf } from '../../../actors/chart-events.js';
import { Dispatcher } from '../../../actors/dispatcher.js';
import { createNodeContext } from '../../../actors/node-context.js';
import type { ClusterConfig } from '../../../core/cluster.js';
import type { Clock, Random } from '../../../core/host.js';
import type { Logger } from '../../../core/logger.js';
import { DEFAULT_TUNING } from '../../../core/tuning.js';
import type { NodeContext, Role } from '../../../machines/context.js';
import type { NodeEvent } from '../../../machines/events.js';
import { Directory } from '../../../machines/directory.js';
import type { Replica } from '../../../machines/member/replica.js';
import type { Planner } from '../../../machines/plan.js';
import { Sightings } from '../../../machines/notary/sightings.js';
import type { PeerMessage } from '../../../transport/messages.js';
import type { Bus } from './bus.js';

/** What the nodes of one cluster share. */
export interface Surroundings {
  readonly config: ClusterConfig;
  readonly planner: Planner;
  readonly clock: Clock;
  readonly bus: Bus;
  readonly fail: (error: unknown) => void;
}

function ignore(): void {
  // Nothing reads it.
}

/** Hosts the product's charts for one epoch, with no sockets, clients or supervisor. */
export class LightNode {
  readonly context: NodeContext;
  /** Sees each event before the charts do. */
  onEvent: ((event: NodeEvent) => void) | undefined;
  onWarning: (() => void) | undefined;
  private isCrashed = false;
  private readonly dispatcher: Dispatcher;
  private readonly running: { actor: AnyActorRef; types: ReadonlySet<string> }[] = [];

  constructor(
    readonly id: string,
    replica: Replica,
    random: Random,
    private readonly surroundings: Surroundings,
  ) {
    const { config, planner, clock, bus, fail } = surroundings;
    const warn = (): void => this.onWarning?.();
    const logger: Logger = { error: fail, warn, info: ignore, debug: ignore };
    this.dispatcher = new Dispatcher(fail);
    const directory = new Directory(config, undefined);
    this.context = createNodeContext({
      host: { clock, random },
      self: id,
      timing: config.timing,
      directory: () => directory,
      tuning: DEFAULT_TUNING,
      logger,
      replica,
      planner,
      run: { id: 0, isVouchedFor: true },
      provenance: { isNew: true, startAddress: 0, hasLostData: false },
      sightings: new Sightings(replica),
      send: (to, message) => this.send(typeof to === 'string' ? [to] : to, message),
      tell: (event) => this.tell(event),
      fail,
    });
    bus.attach(id, this);
  }

  /** A chart whose timers are stopped still takes events, and does nothing of its own accord. */
  start({ machine, input }: Role, timers: 'running' | 'stopped' = 'running'): void {
    const { context, dispatcher } = this;
    const stopped: Clock = { ...context.clock, after: () => ({ cancel: ignore }) };
    dispatcher.run(() => {
      const actor = createActor(machine, {
        clock: chartClock(timers === 'running' ? context.clock : stopped, dispatcher),
        input: { ...input, node: context, epoch: context.replica.epoch },
      });
      actor.subscribe({ error: this.surroundings.fail });
      this.running.push({ actor, types: eventsOf(machine) });
      actor.start();
    });
  }

  tell(event: NodeEvent): void {
    if (this.isCrashed) return;
    this.dispatcher.run(() => {
      this.onEvent?.(event);
      for (const { actor, types } of this.running) if (types.has(event.type)) actor.send(event);
    });
  }

  crash(): void {
    this.isCrashed = true;
    for (const { actor } of this.running.splice(0)) actor.stop();
  }

  private send(to: readonly string[], message: PeerMessage): void {
    if (this.isCrashed) return;
    const others = to.filter((id) => id !== this.id);
    this.surroundings.bus.send(this.id, others, message);
    if (others.length < to.length) this.tell({ ...message, from: this.id });
  }
}
