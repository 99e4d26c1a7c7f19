import { setImmediate as endOfTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import type { BroadcastOptions, BroadcastResult } from '../../actors/api.js';
import { Pipeline } from '../../cli/send/pipeline.js';
import { TuttiError, type Outcome } from '../../core/errors.js';

/** A pipeline on a client whose broadcasts the test settles. */
function setUp(report: () => Promise<void> = () => Promise.resolve()) {
  const calls: { succeed(position: number): void; fail(outcome: Outcome): void }[] = [];
  const signals = new Set<AbortSignal | undefined>();
  const reported: number[] = [];
  const broadcast = (_payload: unknown, options?: BroadcastOptions) =>
    new Promise<BroadcastResult>((resolve, reject) => {
      signals.add(options?.signal);
      calls.push({
        succeed: (position) => resolve({ position }),
        fail: (outcome) => reject(new TuttiError('TIMEOUT', 'too late.', { outcome })),
      });
    });
  const pipeline = new Pipeline({
    client: { broadcast },
    topic: undefined,
    report: (positions) => {
      reported.push(...positions);
      return report();
    },
  });
  return { pipeline, calls, signals, reported };
}

function lines(count: number): Uint8Array[] {
  return Array.from({ length: count }, () => new Uint8Array());
}

describe("send's pipeline", () => {
  it('reports positions in the order of the lines, whichever is acknowledged first', async () => {
    const { pipeline, calls, reported } = setUp();
    await pipeline.add(lines(1));
    await pipeline.add(lines(1));
    calls[1]?.succeed(8);
    await endOfTurn();
    calls[0]?.succeed(7);
    await pipeline.drain();
    expect(reported).toEqual([7, 8]);
  });

  it('sends no more while acknowledgements, or their reader, lag', async () => {
    const { pipeline, calls } = setUp(() => new Promise(() => undefined));
    void pipeline.add(lines(50_000));
    await endOfTurn();
    const inFlight = calls.length;
    expect(inFlight).toBeGreaterThan(1000);
    expect(inFlight).toBeLessThan(10_000);
    calls.forEach((call, at) => call.succeed(at + 1));
    await endOfTurn();
    expect(calls).toHaveLength(inFlight);
  });

  it('withdraws what is pending after a failure, and accounts for every line', async () => {
    const { pipeline, calls, signals } = setUp();
    await pipeline.add(lines(7));
    [0, 1, 3].forEach((at) => calls[at]?.succeed(at + 1));
    [4, 5].forEach((at) => calls[at]?.fail('unknown'));
    [2, 6].forEach((at) => calls[at]?.fail('rejected'));
    await pipeline.drain();
    await pipeline.add(lines(1));
    expect(calls).toHaveLength(7);
    expect([...signals].map((signal) => signal?.aborted)).toEqual([true]);
    expect(pipeline.tally.describe()).toBe(
      'Delivered: lines 1 to 2, line 4. Perhaps delivered (see `tutti tail`): lines 5 to 6. ' +
        'Not sent: line 3, anything from line 7 on.',
    );
  });
});
