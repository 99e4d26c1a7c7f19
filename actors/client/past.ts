import type { Slot } from '../../core/log.js';
import { join } from '../../core/vector.js';

/** What has been read of an epoch in which each node has its own order. */
export interface Past {
  readonly cluster: string | undefined;
  readonly epochIndex: number;
  readonly marks: Slot[];
}

/** An epoch follows all that came before it, so only the latest counts. */
export function joinPasts(one: Past | undefined, other: Past | undefined): Past | undefined {
  if (!one || !other) return one ?? other;
  if (one.epochIndex !== other.epochIndex) return one.epochIndex > other.epochIndex ? one : other;
  return { ...one, marks: join(one.marks, other.marks) };
}
