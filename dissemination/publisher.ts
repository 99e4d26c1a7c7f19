import { WHOLE_FEED } from '../core/feeds.js';
import { NO_BYTES } from '../core/log.js';
import type { NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import { spreadDirectly } from './direct.js';

export function publish(node: NodeContext, released: EventOf<'released'>): void {
  spreadDirectly(node, released);
  if (!node.carrier) return;
  const parcels = released.decisions.map(({ index, value }) => {
    return { feed: WHOLE_FEED, index, value, bearing: NO_BYTES };
  });
  node.tell({ type: 'publish', parcels });
}
