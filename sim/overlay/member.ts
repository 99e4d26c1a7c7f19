import { createActor, type AnyActorRef, type AnyStateMachine, type ContextFrom } from 'xstate';
import { eventsOf } from '../../actors/chart-events.js';
import { withQuickSteps } from '../../actors/quick-steps.js';
import type { Timing } from '../../core/cluster.js';
import { WHOLE_FEED } from '../../core/feeds.js';
import type { Clock, Random, Timer } from '../../core/host.js';
import { keyOf, type ParcelId, type ParcelKey } from '../../dissemination/common/ids.js';
import type { Group, SpreadMessage } from '../../dissemination/contract.js';
import type { Roll } from '../../dissemination/roll.js';
import type { NodeEvent } from '../../machines/events.js';
import type { Parcel } from '../../transport/messages.js';
import type { OverlayWorld } from './world.js';

/** One life of a member that runs a dissemination strategy alone: it has no log, and repairs nothing. */
export class OverlayMember implements Group {
  readonly clock: Clock;
  readonly timing: Timing;
  readonly startedAt: number;
  level: number;
  neighbours = (): readonly string[] => [];
  /** When the strategy first delivered each parcel. */
  readonly deliveredAt = new Map<ParcelKey, number>();
  /** Parcels that it was sent, wanted or not, and that it sent. */
  readonly copies = { received: 0, unwanted: 0, sent: 0 };
  /** Bytes are counted only if the world has a `bandwidth`, or `countsBytes`. */
  readonly load = { sent: 0, received: 0, bytesSent: 0, bytesReceived: 0 };
  /** When its link has sent all that waits, and until when it takes no step. */
  linkFreeAt = 0;
  asleepUntil = 0;
  /** Bytes that have come during this sleep. */
  unreadBytes = 0;
  private readonly actors = new Map<AnyStateMachine, AnyActorRef>();

  constructor(
    private readonly world: OverlayWorld,
    readonly self: string,
    /** Its place in the terrain. */
    readonly number: number,
    readonly random: Random,
  ) {
    this.clock = world.clock;
    this.timing = world.timing;
    this.startedAt = world.now;
    this.level = world.lastIndex;
  }

  get roll(): Roll {
    return this.world.roll;
  }

  get acceptors(): readonly string[] {
    return this.world.acceptors;
  }

  get source(): string | undefined {
    return this.acceptors.includes(this.self) ? this.world.source : undefined;
  }

  send(to: string | readonly string[], message: SpreadMessage): void {
    this.world.network.send(this, typeof to === 'string' ? [to] : to, message);
  }

  deliver(parcel: Parcel): void {
    if (this.has(parcel)) return;
    this.deliveredAt.set(keyOf(parcel), this.world.now);
    const feeds = this.roll.feedsOf(this.self);
    const holdsAll = (index: number): boolean =>
      this.world.parcelsAt(index).every((each) => !feeds.includes(each.feed) || this.has(each));
    const reach = feeds.includes(WHOLE_FEED) ? this.world.lastIndex : parcel.index;
    while (this.level < reach && holdsAll(this.level + 1)) this.level++;
  }

  recall(index: number): Parcel | undefined {
    if (index > this.level) return undefined;
    const whole = this.world.parcelsAt(index).find(({ feed }) => feed === WHOLE_FEED);
    return whole && (this.has(whole) || this.acceptors.includes(this.self)) ? whole : undefined;
  }

  has(id: ParcelId): boolean {
    return this.deliveredAt.has(keyOf(id));
  }

  /** For experiments that look at a chart's tables. */
  contextOf<Machine extends AnyStateMachine>(machine: Machine): ContextFrom<Machine> {
    const snapshot = this.actors.get(machine)?.getSnapshot() as { context: ContextFrom<Machine> };
    return snapshot.context;
  }

  run(machine: AnyStateMachine, options: object): void {
    const clock = {
      setTimeout: (callback: () => void, delayMs: number) =>
        this.clock.after(delayMs, () => this.whenAwake(callback)),
      clearTimeout: (timer: Timer) => timer.cancel(),
    };
    const input = { ...options, group: this };
    const actor = createActor(withQuickSteps(machine), { clock, input });
    actor.subscribe({ error: (error: unknown) => this.world.failures.push(error) });
    this.actors.set(machine, actor);
    actor.start();
  }

  tell(event: NodeEvent): void {
    for (const [machine, actor] of this.actors)
      if (eventsOf(machine).has(event.type)) actor.send(event);
  }

  whenAwake(task: () => void): void {
    const waitMs = this.asleepUntil - this.world.now;
    if (waitMs > 1e-9) this.clock.after(waitMs, () => this.whenAwake(task));
    else if (this.actors.size > 0) task();
  }

  stop(): void {
    for (const actor of this.actors.values()) actor.stop();
    this.actors.clear();
  }
}
