import { expect, it } from '@jest/globals';
import { MAX_RETIRED_KEYS } from '../../../machines/registry/agreements.js';
import { decide, text } from '../../support/agreement.js';
import { numbered, Scenario } from '../../support/scenario.js';

it('takes a burst that is larger than its window', async () => {
  const cluster = await Scenario.formed(4);
  const keys = numbered(40);
  const calls = keys.map((key) => cluster.api('a').decide(key, key.padEnd(60_000)));
  const values = await cluster.world.finish(Promise.all(calls));
  expect(values.map((value) => text(value)!.trim())).toEqual(keys);
  expect(cluster.epochOf('a')!.number).toBe(1);
});

it('clears acceptors that are full of different keys', async () => {
  const cluster = await Scenario.formed(4);
  for (const id of cluster.ids) {
    const picks = numbered(32, id).map((key) => ({ key, value: new Uint8Array(65_536) }));
    cluster.node(id).context!.tell({ type: 'bid', from: cluster.except(id)[0], epoch: 1, picks });
    expect(cluster.replica(id).picks.isFull).toBe(true);
  }
  expect(await decide(cluster, 'a', 'k', 'v')).toBe('v');
  expect(cluster.epochOf('a')!.number).toBeGreaterThan(1);
});

it('decides a forgotten key anew, by the log alone until a new epoch', async () => {
  const cluster = await Scenario.formed(4);
  const forget = () => cluster.world.finish(cluster.api('a').forget('k'));
  await decide(cluster, 'a', 'k', 'first');
  expect([await forget(), await forget()]).toEqual([true, false]);
  expect(cluster.replica('a').registry.agreements.takesPicks('k')).toBe(false);
  expect(await decide(cluster, 'a', 'k', 'second')).toBe('second');

  await cluster.settled();
  for (const id of cluster.ids) {
    const { agreements } = cluster.replica(id).registry;
    const retired = numbered(MAX_RETIRED_KEYS / 2);
    agreements.restore({ ...agreements.save()!, instances: [], retired });
  }
  await forget();
  await cluster.until(() => cluster.replica('a').registry.agreements.takesPicks('k'));
  expect(cluster.replica('a').registry.agreements.isCluttered).toBe(false);
});

it('refuses new keys when it is full, and forgets nothing by itself', async () => {
  const cluster = await Scenario.formed(4);
  const value = new Uint8Array(1024 * 1024);
  for (const id of cluster.ids)
    for (const key of numbered(64))
      cluster.replica(id).registry.agreements.instances.decide(key, value);
  const node = cluster.api('a');
  const calls = [
    node.decide('k', 'v'),
    node.announce('k', 'v'),
    node.commit('k', { participants: ['a'], vote: true }),
  ];
  expect(await cluster.world.finish(Promise.allSettled(calls))).toMatchObject(
    Array(3).fill({ reason: { code: 'OVERLOADED' } }),
  );
  expect((await node.decide('m1', 'v')).length).toBe(value.length);
  await cluster.world.finish(node.forget('m1'));
  expect(await decide(cluster, 'a', 'k', 'v')).toBe('v');
});
