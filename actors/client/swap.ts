import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { differences } from '../../machines/founder/genesis.js';
import { describeOrdering } from '../../machines/plan.js';
import type { Ordering } from '../../transport/messages.js';
import type { Findings } from '../survey.js';

const TIMEOUT_MS = 30_000;

export interface SwapOptions {
  readonly clock: Clock;
  readonly pauseMs: number;
  /** As an epoch would record them; the first line is the ordering. */
  readonly settings: readonly string[];
  readonly ordering: Ordering;
  readonly survey: () => Promise<Findings>;
  readonly ask: (epoch: number, ordering: Ordering) => void;
}

export interface SwapResult {
  /** The cluster's ordering before, if it had to change. */
  readonly from: string | undefined;
  readonly epoch: number;
}

/** A node that hears only a minority may not know of later swaps. */
function isCurrent({ epoch, nodes, settings }: Findings): boolean {
  const acceptors = nodes.filter(({ roles }) => roles.includes('acceptor'));
  const present = acceptors.filter((node) => node.epoch === epoch);
  return settings.length > 0 && 2 * present.length > acceptors.length;
}

/** The first epoch from `start` on that had the ordering, though another may have it no more. */
function firstEpochWith({ reigns }: Findings, wanted: Ordering, start: number): number | undefined {
  const reign = reigns.find(({ ordering }, at) => {
    return ordering === describeOrdering(wanted) && (reigns[at + 1]?.since ?? Infinity) > start;
  });
  return reign && Math.max(start, reign.since);
}

/**
 * Asks for an ordering until the cluster has had it. Each request names the epoch that it is to
 * end, so one that arrives late, after someone else's swap, undoes nothing.
 */
export async function swap({
  clock,
  pauseMs,
  settings,
  ordering,
  survey,
  ask,
}: SwapOptions): Promise<SwapResult> {
  const deadline = clock.now() + TIMEOUT_MS;
  let from: string | undefined;
  let start: number | undefined;
  let reached: number | undefined;
  for (;;) {
    const findings = await survey();
    const { epoch, nodes } = findings;
    const [current, ...fixed] = findings.settings;
    const others = current === undefined ? [] : differences(settings.slice(1), fixed);
    if (others.length > 0) {
      const message = `only the ordering of a running cluster can be changed, but its file differs in more: ${others.join('; ')}.`;
      throw new TuttiError('INCOMPATIBLE', message);
    }
    const isLate = clock.now() > deadline;
    if (isCurrent(findings)) start ??= epoch;
    const isInformed = start !== undefined && current !== undefined && epoch >= start;
    if (isInformed) reached ??= firstEpochWith(findings, ordering, start ?? epoch);
    const goal = reached;
    if (goal !== undefined && (isLate || nodes.every((node) => (node.epoch ?? goal) >= goal))) {
      return { from, epoch: goal };
    }
    if (isLate) {
      const outcome =
        from === undefined
          ? 'nothing was applied'
          : 'the swap has not happened, though it still may';
      throw new TuttiError('TIMEOUT', `${outcome}; a majority of the acceptors must be running.`);
    }
    if (isInformed && reached === undefined) {
      from ??= current;
      ask(epoch, ordering);
    }
    await new Promise<void>((resolve) => clock.after(pauseMs, resolve));
  }
}
