// An order that is charged once it is confirmed, and expires if it is not confirmed in time. The node
// that takes the orders stops half way, and the others finish both.
import assert from 'node:assert/strict';
import { agreedNow, idempotencyKey } from 'tutti';
import { assign, fromPromise, setup } from 'xstate';
import { withCluster } from './cluster.js';

// Stands for a payment service. It is slow the first time, and charges once for each key.
const charges = new Map();
let noteCall;
const wasCalled = new Promise((resolve) => (noteCall = resolve));
async function charge(cents, key, signal) {
  if (charges.has(key)) return charges.get(key).receipt;
  charges.set(key, { cents, receipt: `receipt-${charges.size + 1}` });
  noteCall();
  await new Promise((resolve) => signal.addEventListener('abort', resolve));
}

const order = setup({
  actors: {
    charge: fromPromise(({ input, self, signal }) => charge(input, idempotencyKey(self), signal)),
  },
}).createMachine({
  id: 'order',
  context: ({ input }) => ({ cents: input.cents, placedAt: agreedNow(), receipt: null }),
  initial: 'awaitingPayment',
  states: {
    awaitingPayment: { on: { pay: 'charging' }, after: { 2000: 'expired' } },
    charging: {
      invoke: {
        src: 'charge',
        input: ({ context }) => context.cents,
        onDone: { target: 'paid', actions: assign({ receipt: ({ event }) => event.output }) },
        onError: 'awaitingPayment',
      },
    },
    paid: { type: 'final' },
    expired: { type: 'final' },
  },
});

function whenDone(actor) {
  return new Promise((resolve, reject) => {
    actor.subscribe({ complete: () => resolve(actor.getSnapshot()), error: reject });
  });
}

await withCluster({ nodes: [{ id: 'a' }, { id: 'b' }, { id: 'c' }] }, async ([a, b]) => {
  const input = { cents: 4200 };
  await (await a.replicate('order-1', order, { input })).send({ type: 'pay' });
  await a.replicate('order-2', order, { input });
  const replicas = await Promise.all(
    ['order-1', 'order-2'].map((name) => b.replicate(name, order, { input })),
  );
  await wasCalled;
  await a.stop();

  const [first, second] = await Promise.all(replicas.map(whenDone));
  console.log(
    `order-1 is ${first.value}, with ${first.context.receipt}; order-2 is ${second.value}.`,
  );
  console.log(`Charges made: ${charges.size}.`);
  assert.deepEqual([first.value, second.value, charges.size], ['paid', 'expired', 1]);
});
