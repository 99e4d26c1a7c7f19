import { expect, it } from '@jest/globals';
import { simNode } from '../../../sim/cluster.js';
import { follow, holdOne, member, submits } from '../../support/agreement.js';
import { begin } from '../../support/node-changes.js';
import { numbered, Scenario, watch, type Setup } from '../../support/scenario.js';
import { formWithTopics, nodesWith } from '../../support/topic-cluster.js';

async function joined(setup?: Setup) {
  const cluster = await Scenario.formed(3, setup);
  const [a, b, c] = [
    await member(cluster, 'a'),
    await member(cluster, 'b'),
    await member(cluster, 'c'),
  ];
  await cluster.until(() => [a, b].every(({ group }) => group.view.id === 3));
  return { cluster, a, b, c };
}

it('sets each view between the same two messages, for a late reader too', async () => {
  const cluster = await Scenario.formed(3);
  await cluster.send('a', 'before');
  const unread = await cluster.world.finish(cluster.api('a').joinGroup());
  await cluster.send('c', 'one');
  const b = await member(cluster, 'b');
  await cluster.world.finish(b.group.broadcast('two'));
  await cluster.world.finish(b.group.leave());
  await cluster.send('c', 'three');
  expect(unread.view).toEqual({ id: 1, members: ['a'], position: 1 });
  const { seen } = follow(unread);
  await cluster.until(() => seen.length === 6);
  expect(seen).toEqual(['view 1: a', 'one', 'view 2: a b', 'two', 'view 3: a', 'three']);
  expect(unread.view.position).toBe(3);
  expect([b.seen[0], b.loop]).toEqual(['view 2: a b', { isSettled: true, value: undefined }]);
  await expect(b.group.broadcast('four')).rejects.toMatchObject({ code: 'CLOSED' });
});

it('refuses a message whose view has ended, and none beside it', async () => {
  const cluster = await Scenario.formed(3);
  const behind = await cluster.world.finish(cluster.api('a').joinGroup());
  await member(cluster, 'b');
  const calls = [
    cluster.api('a').broadcast('one'),
    behind.broadcast('stale', { id: 'key' }),
    cluster.api('a').broadcast('two', { id: 'key' }),
  ];
  expect(await cluster.world.finish(Promise.allSettled(calls))).toMatchObject([
    { value: { position: 1 } },
    { reason: { code: 'VIEW_CHANGED', outcome: 'rejected' } },
    { value: { position: 2 } },
  ]);
  cluster.cutPower('a');
  await cluster.restart('a');
  await cluster.expectLog(['one', 'two']);
});

it('tells a falsely suspected member by the same view, and lets it join again', async () => {
  const { cluster, a, c } = await joined();
  const heal = cluster.partition(['c'], ['a', 'b']);
  const late = watch(c.group.broadcast('late'));
  await cluster.send('a', 'with c');
  await cluster.until(() => a.group.view.id === 4);
  await cluster.send('a', 'without c');
  heal();
  await cluster.until(() => c.loop.isSettled && late.isSettled);
  expect(c.seen).toEqual(['view 3: a b c', 'with c', 'view 4: a b']);
  expect([c.loop.error, late.error]).toMatchObject([
    { code: 'EXCLUDED' },
    { code: 'VIEW_CHANGED' },
  ]);
  await member(cluster, 'c');
  await cluster.until(() => a.group.view.id === 5);
  expect(a.seen.slice(2)).toEqual([...c.seen, 'without c', 'view 5: a b c']);
});

it.each([
  ['stops', 100, (cluster: Scenario) => void cluster.api('c').stop()],
  ['is killed', 1000, (cluster: Scenario) => cluster.kill('c')],
  ['restarts', 1000, (cluster: Scenario) => (cluster.kill('c'), void cluster.start('c'))],
])('goes on without a member that %s', async (_, limitMs, fault) => {
  const { cluster, a } = await joined();
  await cluster.pass(300);
  fault(cluster);
  await cluster.until(() => a.seen.at(-1) === 'view 4: a b', limitMs + (cluster.leader ? 0 : 3000));
});

it('keeps a member whose earlier run had a join on its way', async () => {
  const cluster = await Scenario.formed(3);
  const { leaderId } = cluster;
  const [id] = cluster.except(leaderId);
  watch(cluster.api(id).joinGroup());
  const release = await holdOne(cluster, [id, leaderId], submits);
  cluster.kill(id);
  await cluster.restart(id);
  const { seen, loop } = await member(cluster, id);
  await release();
  expect([seen, loop.isSettled]).toEqual([[`view 1: ${id}`], false]);
});

it('has a member go and come if it joins again before it was missed', async () => {
  const { cluster, a } = await joined();
  cluster.kill('c');
  await cluster.restart('c');
  await member(cluster, 'c');
  await cluster.until(() => a.group.view.id === 5);
  expect(a.seen.slice(-2)).toEqual(['view 4: a b', 'view 5: a b c']);
});

it('ends with an empty view when the order becomes weaker', async () => {
  const { cluster, a } = await joined();
  await cluster.world.finish(cluster.apply({ strategy: 'fifo' }));
  await cluster.until(() => a.loop.isSettled);
  expect([a.seen.at(-1), a.loop.error]).toMatchObject(['view 4: ', { code: 'NEEDS_TOTAL_ORDER' }]);
  await expect(member(cluster, 'a')).rejects.toMatchObject({ code: 'NEEDS_TOTAL_ORDER' });
});

it('tells a member that learns of its exclusion from a snapshot', async () => {
  const { cluster, a, c } = await joined({
    config: { retention: { maxBytes: 4000 } },
    tuning: { segmentBytes: 1500, recentEntries: 1 },
  });
  const heal = cluster.partition(['c'], ['a', 'b']);
  const heard = watch(cluster.api('c').announcement('k', 'a'));
  await cluster.until(() => a.group.view.id === 4);
  await cluster.world.finish(cluster.api('a').announce('k', 'v'));
  await cluster.sendEach('a', numbered(30, 'x'.repeat(400)));
  await cluster.pass(2000);
  heal();
  await cluster.until(() => c.loop.isSettled && heard.isSettled);
  expect(cluster.logs('c')).toContain('taking their snapshot');
  expect([c.loop.error, heard.value]).toMatchObject([
    { code: 'EXCLUDED' },
    { outcome: 'delivered' },
  ]);
});

it('keeps a plain member that has lost sight of the only broadcaster', async () => {
  const nodes = [
    simNode('a'),
    simNode('b', ['acceptor']),
    simNode('c', ['acceptor']),
    simNode('d', []),
  ];
  const cluster = await Scenario.formed(4, {
    config: { nodes },
    tuning: { detectorAboveNodes: 1 },
  });
  const [b] = [await member(cluster, 'b'), await member(cluster, 'd')];
  // It asks one participant at a time, and by ill luck always the last.
  const { random } = cluster.node('d').context!;
  random.fraction = () => 0.999;
  await cluster.pass(4000);
  expect(b.seen).toEqual(['view 1: b', 'view 2: b d']);
});

it('drops a member that the cluster gives topics and keeps it out, whatever its file says', async () => {
  const cluster = await formWithTopics(4, {});
  const [a, d] = [await member(cluster, 'a'), await member(cluster, 'd')];
  await cluster.world.finish(begin(cluster, nodesWith(4, { d: ['red'] })).applied);
  await cluster.send('a', 'for others', { topic: 'blue' });
  await cluster.until(() => d.loop.isSettled && a.seen.includes('view 3: a'));
  expect(d.loop.error).toMatchObject({
    code: 'EXCLUDED',
    message: expect.stringContaining('was given topics'),
  });
  await expect(member(cluster, 'd')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});
