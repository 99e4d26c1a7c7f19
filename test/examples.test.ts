import { fileURLToPath } from 'node:url';
import { afterEach, expect, it } from '@jest/globals';
import { Child, cleanUp } from './support/processes.js';

afterEach(cleanUp);

// That each ends by itself also shows that a stopped node leaves no timer behind.
it.each([
  ['order-workflow', 'order-1 is paid, with receipt-1; order-2 is expired.\nCharges made: 1.'],
  ['key-value', 'counted 30 visits'],
  ['agreement', 'View of a.\nReading 2: d is excluded.\nOrder 2 is aborted: d is excluded.'],
  ['stock-quotes', '6 desks saw 400 quotes in one order.'],
])('runs the example %s', async (name, printed) => {
  const script = fileURLToPath(new URL(`../examples/${name}.js`, import.meta.url));
  const ending = await new Child(process.execPath, [script]).ended;
  expect(ending).toMatchObject({ status: 0, stdout: expect.stringContaining(printed) });
});
