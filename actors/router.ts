import type { ActorRefFrom, AnyActorRef } from 'xstate';
import { NOT_ORDERING, reportOrdering } from '../machines/context.js';
import type { NodeEvent } from '../machines/events.js';
import type { supervisor } from './supervisor.js';

interface Route {
  readonly actor: AnyActorRef;
  readonly epoch: number | undefined;
}

/** Gives each event to the supervisor's roles whose charts name its type. */
export class Router {
  private children: unknown;
  private routes = new Map<string, Route[]>();

  constructor(private readonly root: ActorRefFrom<typeof supervisor>) {}

  route(event: NodeEvent): void {
    const epoch = 'epoch' in event ? event.epoch : undefined;
    for (const route of this.routesFor(event.type)) {
      const isOtherEpoch =
        epoch !== undefined && route.epoch !== undefined && epoch !== route.epoch;
      if (isOtherEpoch || !isActive(route.actor)) continue;
      route.actor.send(event);
      this.followEpoch();
    }
  }

  /** At once, so that no role of an epoch ever takes a step on the tables of the next. */
  private followEpoch(): void {
    const { node, epoch } = this.root.getSnapshot().context;
    if (!node || node.replica.epoch === epoch) return;
    reportOrdering(node, NOT_ORDERING);
    this.root.send({ type: 'epochBegan' });
  }

  private routesFor(type: string): readonly Route[] {
    const { children, context } = this.root.getSnapshot();
    if (children !== this.children) {
      this.children = children;
      this.routes = new Map();
      const actors: Record<string, AnyActorRef | undefined> = children;
      for (const { machine, epoch } of context.roles) {
        const actor = actors[machine.id];
        if (!actor) continue;
        for (const event of machine.events as string[]) {
          this.routes.set(event, [
            ...(this.routes.get(event) ?? []),
            { actor, epoch: epoch?.number },
          ]);
        }
      }
    }
    return this.routes.get(type) ?? [];
  }
}

function isActive(actor: AnyActorRef): boolean {
  return (actor.getSnapshot() as { status: string }).status === 'active';
}
