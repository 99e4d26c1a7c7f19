// A key-value store. A write is an event; `read()` reflects every write that was acknowledged before
// it, on any node; and compare-and-set is a reducer that throws.
import assert from 'node:assert/strict';
import { fromTransition } from 'xstate';
import { withCluster } from './cluster.js';

const store = fromTransition((values, { type, key, value, expected }) => {
  if (type === 'swap' && values.get(key) !== expected) throw new Error(`${key} has changed`);
  return new Map(values).set(key, value);
}, new Map());

async function open(node) {
  const actor = await node.replicate('store', store);
  const get = async (key) => (await actor.read()).context.get(key);
  return {
    get,
    set: (key, value) => actor.send({ type: 'set', key, value }),
    async increment(key) {
      for (;;) {
        const expected = await get(key);
        try {
          return await actor.send({ type: 'swap', key, expected, value: (expected ?? 0) + 1 });
        } catch (error) {
          if (error.code !== 'MACHINE_FAILED') throw error;
        }
      }
    },
  };
}

await withCluster({ nodes: [{ id: 'a' }, { id: 'b' }, { id: 'c' }] }, async (nodes, start) => {
  const stores = await Promise.all(nodes.map(open));
  await stores[0].set('colour', 'green');
  assert.equal(await stores[2].get('colour'), 'green');

  await Promise.all(
    stores.map(async ({ increment }) => {
      for (let turn = 0; turn < 10; turn++) await increment('visits');
    }),
  );
  await nodes[0].stop();
  const visits = await (await open(await start('a'))).get('visits');
  console.log(`Three nodes counted ${visits} visits, and a restarted one reads that.`);
  assert.equal(visits, 30);
});
