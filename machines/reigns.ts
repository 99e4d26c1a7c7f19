import type { Ordering } from '../transport/messages.js';
import type { Epoch } from '../transport/value.js';
import { describeOrdering, orderingIn } from './plan.js';

const REIGNS_KEPT = 16;

/** An ordering, as `describeOrdering` gives it, and the epoch in which it took over. */
export interface Reign {
  readonly ordering: string;
  readonly since: number;
}

/** The latest reigns, once an epoch has begun. */
export function withEpoch(reigns: readonly Reign[], epoch: Epoch): readonly Reign[] {
  const ordering = describeOrdering(epoch);
  if (ordering === reigns.at(-1)?.ordering) return reigns;
  return [...reigns, { ordering, since: epoch.number }].slice(-REIGNS_KEPT);
}

export function presentOrdering(reigns: readonly Reign[]): Ordering {
  return orderingIn(reigns.at(-1)?.ordering ?? '');
}
