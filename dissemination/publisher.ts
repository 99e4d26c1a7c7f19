// Sends what a node has released on its way: directly, or through the epoch's strategy.
import { WHOLE_FEED } from '../core/feeds.js';
import { NO_BYTES, type Decision } from '../core/log.js';
import type { NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import { topicMembersOf } from '../machines/member/topics.js';
import type { Parcel } from '../transport/messages.js';
import { rollOf } from './audience.js';
import { handOver, spreadDirectly } from './direct.js';
import { Trail, wholeParcelOf } from './parcels.js';

export class Publisher {
  private readonly trail: Trail;

  constructor(private readonly node: NodeContext) {
    this.trail = new Trail(node.replica.log);
  }

  release(released: EventOf<'released'>): void {
    const { node } = this;
    const { decisions } = released;
    spreadDirectly(node, released);
    // Members with topics need positions, which this node's member is about to give.
    if (topicMembersOf(node).size > 0) node.tell({ type: 'placed', decisions });
    else if (node.carrier) node.tell({ type: 'publish', parcels: decisions.map(bareParcelOf) });
  }

  place({ decisions }: EventOf<'placed'>): void {
    const { node } = this;
    if (!node.carrier) for (const parcel of this.topicParcels(decisions)) handOver(node, parcel);
    else if (node.carrier.isSelective) {
      const parcels = [...decisions.map(bareParcelOf), ...this.topicParcels(decisions)];
      node.tell({ type: 'publish', parcels });
    } else {
      const parcels = decisions.map((decision) => {
        const entry = node.replica.log.recentEntry(decision.index);
        return entry ? wholeParcelOf(entry) : bareParcelOf(decision);
      });
      node.tell({ type: 'publish', parcels });
    }
  }

  private topicParcels(decisions: readonly Decision[]): Parcel[] {
    const roll = rollOf(this.node, true);
    const isWanted = (feed: string): boolean => roll.subscribersOf(feed).length > 0;
    return decisions.flatMap(({ index }) => this.trail.parcelsOf(index, isWanted));
  }
}

function bareParcelOf({ index, value }: Decision): Parcel {
  return { feed: WHOLE_FEED, index, value, bearing: NO_BYTES };
}
