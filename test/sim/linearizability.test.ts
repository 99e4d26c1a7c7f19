import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { linearizability, type Operation } from '../../sim/checker/linearizability.js';

/** By the definition: tries every order that the times allow. */
function canBeOrdered(left: Operation[], value?: string): boolean {
  if (left.every(({ end }) => end === Infinity)) return true;
  return left.some((next) => {
    const rest = left.filter((other) => other !== next);
    if (rest.some(({ end }) => end < next.start)) return false;
    return (next.kind === 'write' || next.value === value) && canBeOrdered(rest, next.value);
  });
}

const calls = fc.array(
  fc.record({
    isWrite: fc.boolean(),
    read: fc.nat(5),
    start: fc.nat(12),
    length: fc.nat(5),
    isLost: fc.nat(5),
  }),
  { maxLength: 6, size: 'max' },
);

it('agrees with a search of every order', () => {
  const verdicts = { true: 0, false: 0 };
  const property = fc.property(calls, (planned) => {
    const written = [
      undefined,
      ...planned.flatMap(({ isWrite }, at) => (isWrite ? [`v${at}`] : [])),
    ];
    const history = planned.map(({ isWrite, read, start, length, isLost }, at): Operation => ({
      kind: isWrite ? 'write' : 'read',
      value: isWrite ? `v${at}` : written[read % written.length],
      start: start + at / 100,
      end: isWrite && isLost === 0 ? Infinity : start + length + 0.5 + at / 100,
    }));
    const isLinearizable = [...linearizability(history)].length === 0;
    expect(isLinearizable).toBe(canBeOrdered(history));
    verdicts[`${isLinearizable}`]++;
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(300);
});
