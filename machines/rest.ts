// A cluster that has nothing to order speaks less often. Followers miss a silent leader as soon as
// ever. A peer's report is believed half as long again, and a deaf leader steps down as much later.
import type { NodeContext } from './context.js';

/** At rest, an election timeout has so many ticks. */
export const TICKS_IN_TIMEOUT = 3;
/** A connection that is silent for a minute may be forgotten. */
const LONGEST_TICK_MS = 15_000;

/**
 * The delay until the calendar next shows a multiple of so many ticks. Nodes whose clocks agree then
 * do all their chores in one waking, and waking is most of what an idle process pays for.
 */
export function untilTick({ clock, config }: NodeContext, ticks: number): number {
  const { heartbeatMs, electionTimeoutMs } = config.timing;
  const longestMs = Math.max(heartbeatMs, LONGEST_TICK_MS);
  const periodMs = ticks * Math.min(electionTimeoutMs / TICKS_IN_TIMEOUT, longestMs);
  const leftMs = periodMs - (Math.abs(clock.date()) % periodMs);
  return leftMs < periodMs / 4 ? leftMs + periodMs : leftMs;
}
