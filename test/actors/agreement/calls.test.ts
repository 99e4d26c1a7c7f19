import { expect, it } from '@jest/globals';
import { decide, member } from '../../support/agreement.js';
import { numbered, Scenario, watch } from '../../support/scenario.js';
import { formWithTopics } from '../../support/topic-cluster.js';

it('says what is wrong with an argument', async () => {
  const cluster = await Scenario.formed(2);
  const node = cluster.api('a');
  await cluster.world.finish(node.commit('alone', { participants: ['a', 'a'], vote: true }));
  await member(cluster, 'a');
  const calls: [Promise<unknown>, string][] = [
    [node.decide('', 'v'), 'key is a string of 1 to 255 bytes'],
    [node.decide('k', 7 as never), 'a string or a Uint8Array'],
    [node.announce('k', new Uint8Array(65_537)), 'the limit is 65536'],
    [node.announcement('k', 'z'), 'the cluster has no node "z"'],
    [node.announcement('k', 'b', { timeoutMs: 0 }), 'timeoutMs is a number above 0'],
    [node.commit('k', undefined as never), 'the options are an object'],
    [node.commit('k', { participants: ['a'], vote: 'yes' as never }), 'vote is true or false'],
    [node.commit('k', { participants: 'a' as never, vote: true }), 'participants is a list'],
    [node.commit('k', { participants: ['b'], vote: true }), 'must include this node'],
    [node.commit('k', { participants: ['a', 'z'], vote: true }), 'has no node "z"'],
    [node.commit('alone', { participants: ['a', 'b'], vote: true }), 'other participants: "a"'],
    [node.forget(undefined as never), 'key is a string'],
    [node.joinGroup(), 'has joined the group already'],
  ];
  const ends = await cluster.world.finish(Promise.allSettled(calls.map(([call]) => call)));
  expect(ends).toMatchObject(
    calls.map(([, words]) => ({
      reason: { name: 'TuttiError', message: expect.stringContaining(words) },
    })),
  );
});

it('gives up at its deadline, its signal or a stop', async () => {
  const cluster = await Scenario.formed(2);
  const [node, abort] = [cluster.api('a'), new AbortController()];
  const options = [{ timeoutMs: 200 }, { signal: abort.signal }, {}];
  const calls = options.map((each) => watch(node.announcement('k', 'b', each)));
  abort.abort();
  await cluster.until(() => calls[0].isSettled, 300);
  await cluster.world.finish(node.stop());
  expect(calls).toMatchObject(
    ['TIMEOUT', 'ABORTED', 'CLOSED'].map((code) => ({ error: { code } })),
  );
  await expect(node.decide('k', 'v')).rejects.toMatchObject({ code: 'CLOSED' });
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

it('serves a member with topics, but for the group', async () => {
  const cluster = await formWithTopics(4, { d: ['red'] });
  await cluster.send('a', 'for others', { topic: 'blue' });
  expect(await decide(cluster, 'd', 'k', 'first')).toBe('first');
  expect(await decide(cluster, 'a', 'k', 'second')).toBe('first');
  expect(cluster.replica('d').holding).toBeDefined();
  await expect(member(cluster, 'd')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

it('sends and writes nothing before its first call, or after its last', async () => {
  const cluster = await Scenario.formed(4);
  const expectQuiet = async () => {
    const [sent, before] = [new Set<string>(), cluster.replica('a').log.length];
    cluster.spy(({ type }) => sent.add(type));
    await cluster.pass(3000);
    expect([...sent].sort()).toEqual(['following', 'heartbeat', 'progress']);
    expect(cluster.replica('a').log.length).toBe(before);
    for (const life of cluster.running)
      expect(['sentry', 'bidder', 'teller'].map((role) => life.stateOf(role))).toEqual([
        'idle',
        'idle',
        { open: 'clear' },
      ]);
  };
  await cluster.pass(500);
  await expectQuiet();
  expect(cluster.replica('a').registry.agreements.save()).toBeNull();
  await decide(cluster, 'a', 'k', 'v');
  const [a, b] = [await member(cluster, 'a'), await member(cluster, 'b')];
  await cluster.world.finish(Promise.all([a.group.leave(), b.group.leave()]));
  await cluster.pass(500);
  await expectQuiet();
});
