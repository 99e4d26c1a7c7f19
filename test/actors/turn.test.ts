import { expect, it } from '@jest/globals';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { atEndOfTurn } from '../../actors/real/turn.js';

it('runs deferred work in order, and what that defers in the same turn', async () => {
  const order: string[] = [];
  atEndOfTurn(() => {
    order.push('first');
    atEndOfTurn(() => order.push('third'));
  });
  atEndOfTurn(() => order.push('second'));
  expect(order).toEqual([]);
  await nextTurn();
  expect(order).toEqual(['first', 'second', 'third']);
});

it('lets the event loop turn while work goes on deferring more', async () => {
  let runs = 0;
  const done = new Promise<void>((resolve) => {
    const again = () => (++runs < 100 ? atEndOfTurn(again) : resolve());
    atEndOfTurn(again);
  });
  await nextTurn();
  expect(runs).toBeLessThan(10);
  await done;
});
