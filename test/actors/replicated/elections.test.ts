import { expect, it } from '@jest/globals';
import { Scenario, watch } from '../../support/scenario.js';

async function standing() {
  const cluster = await Scenario.formed(3);
  const first = await cluster.world.finish(cluster.api('a').elect('chief'));
  const second = watch(cluster.api('b').elect('chief'));
  await cluster.pass(3000);
  expect([first.signal.aborted, second.isSettled]).toEqual([false, false]);
  return { cluster, first, second };
}

type Standing = Awaited<ReturnType<typeof standing>>;

it.each([
  ['resigns', ({ first }: Standing) => void first.resign(), 50],
  ['stops', ({ cluster }: Standing) => void cluster.api('a').stop(), 50],
  ['is killed', ({ cluster }: Standing) => cluster.kill('a'), 1000],
  ['is cut off', ({ cluster }: Standing) => void cluster.partition(['a'], ['b', 'c']), 4000],
])('gives the next candidate a greater token when the leader %s', async (how, fault, limitMs) => {
  const state = await standing();
  const { cluster, first, second } = state;
  fault(state);
  await cluster.until(() => second.isSettled, limitMs);
  expect(second.value!.token).toBeGreaterThan(first.token);
  expect(first.signal.aborted).toBe(how !== 'is killed');
});

it('tells a leader that was frozen, once it wakes', async () => {
  const { cluster, first, second } = await standing();
  cluster.node('a').process.pause();
  await cluster.until(() => second.isSettled);
  cluster.node('a').process.resume();
  await cluster.until(() => first.signal.aborted);
  expect(second.value!.signal.aborted).toBe(false);
});

it('passes over a candidate that has given up, and keeps names apart', async () => {
  const cluster = await Scenario.formed(3);
  const first = await cluster.world.finish(cluster.api('a').elect('chief'));
  await cluster.world.finish(cluster.api('b').elect('other'));
  const abort = new AbortController();
  const given = watch(cluster.api('b').elect('chief', { signal: abort.signal }));
  await cluster.pass(100);
  const third = watch(cluster.api('c').elect('chief'));
  abort.abort();
  await cluster.world.finish(first.resign());
  await cluster.until(() => third.isSettled, 100);
  expect(given.error).toMatchObject({ code: 'ABORTED' });
});

it('keeps its tokens rising through a restart of every node', async () => {
  const { cluster, first } = await standing();
  for (const id of cluster.ids) cluster.cutPower(id);
  for (const id of cluster.ids) await cluster.restart(id);
  expect((await cluster.world.finish(cluster.api('c').elect('chief'))).token).toBeGreaterThan(
    first.token,
  );
});

it.each([
  { strategy: 'consensus' },
  { strategy: 'sequencer' },
  { strategy: 'apbcast' },
  { strategy: 'pabcast', pabcast: { deterministic: true, faults: 2 } },
] as const)(
  'tells a leader in a minority before the next one leads, under %j',
  async (ordering) => {
    const cluster = await Scenario.formed(5, { ordering });
    const first = await cluster.world.finish(cluster.api('a').elect('chief'));
    const second = watch(cluster.api('d').elect('chief'));
    await cluster.pass(1000);
    cluster.partition(['a', 'b'], ['c', 'd', 'e']);
    await cluster.until(() => second.isSettled);
    expect(first.signal.aborted).toBe(true);
  },
);

it('keeps a leader that reaches the cluster through one other node', async () => {
  const cluster = await Scenario.formed(5);
  const [chief] = cluster.except(cluster.leaderId);
  const first = await cluster.world.finish(cluster.api(chief).elect('chief'));
  cluster.partition([chief], cluster.except(chief, cluster.leaderId));
  await cluster.pass(6000);
  expect(first.signal.aborted).toBe(false);
});
