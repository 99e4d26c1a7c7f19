import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { differences } from '../../machines/founder/genesis.js';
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

/**
 * Asks for an ordering until the cluster has it. Each request names the epoch that it is to end, so
 * one that arrives late, after someone else's swap, undoes nothing.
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
    // Once it has happened, another ordering is someone else's later swap.
    if (current === settings[0]) reached ??= epoch;
    const goal = reached;
    if (goal !== undefined && (isLate || nodes.every((node) => (node.epoch ?? goal) >= goal))) {
      return { from, epoch: goal };
    }
    if (isLate) {
      const message =
        'the swap has not happened, though it still may; a majority of the acceptors must be running.';
      throw new TuttiError('TIMEOUT', message);
    }
    if (current !== undefined && reached === undefined) {
      from ??= current;
      ask(epoch, ordering);
    }
    await new Promise<void>((resolve) => clock.after(pauseMs, resolve));
  }
}
