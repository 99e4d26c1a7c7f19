import { MiB } from '../core/limits.js';
import type { Decision } from '../core/log.js';
import type { Glimpse, NodeContext } from '../machines/context.js';
import type { EventOf } from '../machines/events.js';
import type { Replica } from '../machines/member/replica.js';

type Placement = NonNullable<EventOf<'gossip'>['placement']>;

const SHOWN_ENTRIES = 4096;
const SHOWN_BYTES = 32 * MiB;

/** The positions that an entry took, if it is among the latest in this node's log. */
export function placementOf({ log, ledger }: Replica, index: number): Placement | undefined {
  const entry = log.recentEntry(index);
  if (!entry) return undefined;
  const end = log.recentEntry(index + 1)?.firstPosition ?? ledger.position + 1;
  return { firstPosition: entry.firstPosition, lastPosition: end - 1, skipped: entry.skipped };
}

/**
 * Under `gaps: skip`, lets readers go on past an entry that gossip has not brought in time. The log
 * itself has no holes: it stays behind until the member fills the gap, at its leisure.
 */
export class Glimpses {
  private waiting: { readonly glimpse: Glimpse; readonly since: number }[] = [];

  constructor(private readonly node: NodeContext) {}

  get areWaiting(): boolean {
    return this.waiting.length > 0;
  }

  hold({ index, value }: Decision, { firstPosition, lastPosition, skipped }: Placement): void {
    const glimpse = { index, value, firstPosition, lastPosition, skipped, seen: [] };
    this.waiting.push({ glimpse, since: this.node.clock.now() });
  }

  /** Shows each entry that follows the last one shown, or that has waited for those before it. */
  show(patienceMs: number): void {
    const { node } = this;
    const { length } = node.replica.log;
    const shown = node.glimpses.filter(({ index }) => index > length);
    const before = shown.at(-1)?.index ?? length;
    const overdue = this.waiting.filter(({ since }) => node.clock.now() - since >= patienceMs);
    const reach = overdue.reduce((most, { glimpse }) => Math.max(most, glimpse.index), 0);

    let last = before;
    for (const { glimpse } of this.waiting.sort(
      (left, right) => left.glimpse.index - right.glimpse.index,
    )) {
      if (glimpse.index <= last || (glimpse.index > last + 1 && glimpse.index > reach)) continue;
      shown.push(glimpse);
      last = glimpse.index;
    }
    this.waiting = this.waiting.filter(({ glimpse }) => glimpse.index > last);
    node.glimpses = latest(shown);
    if (last > before) node.tell({ type: 'glimpsed' });
  }
}

function latest(glimpses: readonly Glimpse[]): Glimpse[] {
  let bytes = 0;
  const tooOld = glimpses.findLastIndex(({ value }) => (bytes += value.length) > SHOWN_BYTES);
  return glimpses.slice(Math.max(tooOld + 1, glimpses.length - SHOWN_ENTRIES));
}
