import type { ActorRefFrom, AnyActorRef, AnyMachineSnapshot } from 'xstate';
import { NOT_ORDERING, reportOrdering } from '../machines/context.js';
import type { NodeEvent } from '../machines/events.js';
import { eventsOf } from './chart-events.js';
import type { supervisor } from './supervisor.js';

/** A peer may be first into the next epoch. Holding what it says for a moment saves a retry. */
const EARLY_EVENTS = 64;

interface Route {
  readonly actor: AnyActorRef;
  readonly epoch: number | undefined;
}

/** Gives each event to the supervisor's roles whose charts name its type. */
export class Router {
  private readonly early: NodeEvent[] = [];
  private children: unknown;
  private routes = new Map<string, Route[]>();

  constructor(private readonly root: ActorRefFrom<typeof supervisor>) {}

  /** For when the node's state is loaded afresh, perhaps as another cluster's. */
  reset(): void {
    this.early.length = 0;
  }

  route(event: NodeEvent): void {
    const epoch = 'epoch' in event ? event.epoch : undefined;
    const current = this.root.getSnapshot().context.epoch?.number;
    // A blank node holds nothing: it cannot tell which cluster that is from.
    if (current !== undefined && epoch === current + 1) {
      if (this.early.length < EARLY_EVENTS) this.early.push(event);
      return;
    }
    for (const route of this.routesFor(event.type)) {
      const isOtherEpoch =
        epoch !== undefined && route.epoch !== undefined && epoch !== route.epoch;
      if (isOtherEpoch || !mayStep(route.actor, event.type)) continue;
      route.actor.send(event);
      this.followEpoch();
    }
  }

  /** At once, so that no role of an epoch ever takes a step on the tables of the next. */
  private followEpoch(): void {
    const { node, epoch } = this.root.getSnapshot().context;
    if (!node || node.replica.epoch === epoch) return;
    reportOrdering(node, NOT_ORDERING);
    // Its detector is replaced if the nodes are others, and must not be believed meanwhile.
    if (node.directory.since === node.replica.epoch?.number) node.membership = undefined;
    this.root.send({ type: 'epochBegan' });
    for (const event of this.early.splice(0)) node.tell(event);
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
        for (const event of eventsOf(machine)) {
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

/** Any event has the eventless transitions tried again. Otherwise most would be a step for nothing. */
function mayStep(actor: AnyActorRef, type: string): boolean {
  const { status, _nodes: states } = actor.getSnapshot() as AnyMachineSnapshot;
  return (
    status === 'active' && states.some(({ always, transitions }) => always ?? transitions.has(type))
  );
}
