import { expect, it } from '@jest/globals';
import { numbered, Scenario, watch } from '../support/scenario.js';

const formed = (size = 3) => Scenario.formed(size, { ordering: { strategy: 'sequencer' } });

it('orders with no election and no phase 1', async () => {
  const cluster = new Scenario(3, { ordering: { strategy: 'sequencer' } });
  const types = new Set<string>();
  cluster.spy(({ type }) => types.add(type));
  for (const id of cluster.ids) await cluster.restart(id);
  await cluster.sendEach('c', numbered(3));
  expect(types).toContain('accept');
  expect(['canvass', 'prepare'].filter((type) => types.has(type))).toEqual([]);
});

it('delivers nothing that only the sequencer knows, unlike the coordinator of §3.12', async () => {
  const cluster = await formed();
  cluster.drop(({ type }, from) => from === 'a' && type === 'accept');
  watch(cluster.api('a').broadcast('stamped first'));
  await cluster.pass(300);
  expect(cluster.replica('a').votes.all()).toHaveLength(1);
  expect(cluster.replica('a').ledger.position).toBe(0);
  cluster.kill('a');
  await cluster.send('b', 'delivered first');
  cluster.drop();
  await cluster.restart('a');
  await cluster.expectLog(['delivered first']);
});

it('fails over by a new epoch, within a heartbeat or two', async () => {
  const cluster = await formed(5);
  await cluster.send('b', 'm1');
  cluster.kill('a');
  await cluster.until(() => cluster.leader, 200);
  expect(cluster.epochOf(cluster.leaderId)).toMatchObject({
    number: 2,
    layout: { sequencer: cluster.leaderId },
  });
  await cluster.send('b', 'm2');
  await cluster.expectLog(numbered(2));
});

it('lets a deposed sequencer acknowledge nothing', async () => {
  const cluster = await formed();
  const heal = cluster.partition(['a'], ['b', 'c']);
  cluster.node('a').process.pause();
  await cluster.send('b', 'm1');
  heal();
  // It hears nothing of its deposition, and what it stamps reaches the acceptors.
  cluster.drop(({ type }, _, to) => to === 'a' && (type === 'entries' || type === 'progress'));
  cluster.node('a').process.resume();
  const late = watch(cluster.api('a').broadcast('m2'));
  await cluster.pass(500);
  expect(cluster.node('a').isLeader).toBe(true);
  expect(late.isSettled).toBe(false);
  cluster.drop();
  await cluster.until(() => late.isSettled);
  await cluster.expectLog(numbered(2));
});

it('never stamps again in an epoch that it stamped in before a restart', async () => {
  const cluster = await formed();
  cluster.drop(
    ({ type }, _, to) =>
      type === 'commit' || type === 'heartbeat' || (type === 'accept' && to === 'c'),
  );
  await cluster.send('a', 'm1');
  const stamped: number[] = [];
  cluster.cutPower('a');
  cluster.spy(
    (message) =>
      message.type === 'accept' && !message.ballot.sealing && stamped.push(message.epoch),
  );
  await cluster.restart('a');
  await cluster.send('a', 'm2');
  expect(new Set(stamped)).toEqual(new Set([2]));
  await cluster.expectLog(numbered(2));
});

it('is not deposed by one node that cannot hear it', async () => {
  const cluster = await formed();
  cluster.partition(['a'], ['c']);
  await cluster.pass(5000);
  await cluster.send('c', 'through b');
  expect(cluster.epochOf('a')?.number).toBe(1);
});

it('is deposed when it hears nobody', async () => {
  const cluster = await formed();
  cluster.cut(['b', 'c'], ['a']);
  expect(await cluster.send('b', 'goes on')).toBe(1);
});

it.each(['sequencer', 'consensus'] as const)(
  'under %s, replaces a leader whose disk hangs and who has lost one link',
  async (strategy) => {
    const cluster = await Scenario.formed(3, { ordering: { strategy } });
    await cluster.send('a', 'before');
    const leader = cluster.leaderId;
    const [cutOff, other] = cluster.except(leader);
    cluster.world.diskOf(leader).hang();
    cluster.partition([leader], [cutOff]);
    expect(await cluster.send(other, 'after')).toBe(2);
  },
);
