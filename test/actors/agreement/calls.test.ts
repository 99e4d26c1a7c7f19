import { describe, expect, it } from '@jest/globals';
import { decide, member, text } from '../../support/agreement.js';
import { Scenario, watch } from '../../support/scenario.js';
import { formWithTopics } from '../../support/topic-cluster.js';

const participants = ['a', 'b', 'c'];

const vote = (cluster: Scenario, id: string, yes = true) =>
  cluster.api(id).commit('order', { participants, vote: yes });

describe('an announcement', () => {
  it('is waited for as long as its sender responds, and only the first counts', async () => {
    const cluster = await Scenario.formed(3);
    const heard = watch(cluster.api('a').announcement('k', 'c'));
    await cluster.pass(4000);
    expect(heard.isSettled).toBe(false);
    await cluster.world.finish(cluster.api('c').announce('k', 'first'));
    const again = await cluster.world.finish(cluster.api('c').announce('k', 'second'));
    await cluster.until(() => heard.isSettled);
    expect(again).toEqual(heard.value);
    expect(again.outcome === 'delivered' && text(again.payload)).toBe('first');
  });

  it('is not given up over one broken link, though its sender has made no call', async () => {
    const cluster = await Scenario.formed(3);
    const [waiter, sender] = cluster.except(cluster.leaderId);
    cluster.partition([waiter], [sender]);
    const heard = watch(cluster.api(waiter).announcement('k', sender));
    await cluster.pass(5000);
    expect(cluster.replica(waiter).registry.agreements.save()!.serial).toBeGreaterThan(0);
    expect(heard.isSettled).toBe(false);
  });

  it('is excluded for all, its falsely suspected sender included', async () => {
    const cluster = await Scenario.formed(3);
    const heal = cluster.partition(['c'], ['a', 'b']);
    const own = cluster.api('c').announce('k', 'too late');
    const ends = [await cluster.world.finish(cluster.api('a').announcement('k', 'c'))];
    heal();
    ends.push(await cluster.world.finish(own));
    ends.push(await cluster.world.finish(cluster.api('b').announcement('k', 'c')));
    expect(ends).toEqual(Array(3).fill({ outcome: 'excluded' }));
    const next = await cluster.world.finish(cluster.api('c').announce('next', 'in time'));
    expect(next.outcome).toBe('delivered');
  });
});

describe('a commit', () => {
  it('commits on every yes, and a later no changes nothing', async () => {
    const cluster = await Scenario.formed(3);
    const ends = await cluster.world.finish(
      Promise.all(participants.map((id) => vote(cluster, id))),
    );
    ends.push(await cluster.world.finish(vote(cluster, 'a', false)));
    expect(ends).toEqual(Array(4).fill({ outcome: 'committed' }));
  });

  it('aborts on a no, without waiting for the rest, even after the same node said yes', async () => {
    const cluster = await Scenario.formed(3);
    const calls = [vote(cluster, 'a'), vote(cluster, 'b'), vote(cluster, 'b', false)];
    expect(await cluster.world.finish(Promise.all(calls), 500)).toEqual(
      Array(3).fill({ outcome: 'aborted', reason: 'vetoed', node: 'b' }),
    );
  });

  it('does not block on a participant that is killed after its yes', async () => {
    const cluster = await Scenario.formed(3);
    watch(vote(cluster, 'c'));
    await cluster.pass(100);
    cluster.kill('c');
    const first = watch(vote(cluster, 'a'));
    await cluster.pass(4000);
    expect(await cluster.world.finish(vote(cluster, 'b'))).toEqual({ outcome: 'committed' });
    await cluster.until(() => first.value?.outcome === 'committed');
  });

  it.each(['is killed', 'restarts at once', 'is frozen'])(
    'aborts when one %s before it votes, and tells it so',
    async (how) => {
      const cluster = await Scenario.formed(3);
      const [victim] = cluster.except(cluster.leaderId);
      const calls = Promise.all(cluster.except(victim).map((id) => vote(cluster, id)));
      await cluster.pass(50);
      const { process } = cluster.node(victim);
      if (how === 'is frozen') process.pause();
      else cluster.kill(victim);
      if (how === 'restarts at once') await cluster.restart(victim);
      const ends = await cluster.world.finish(calls, 3000);
      if (how === 'is killed') await cluster.restart(victim);
      process.resume();
      ends.push(await cluster.world.finish(vote(cluster, victim)));
      expect(ends).toEqual(Array(3).fill({ outcome: 'aborted', reason: 'excluded', node: victim }));
    },
  );

  it('keeps its votes through a weaker order', async () => {
    const cluster = await Scenario.formed(3);
    const early = ['a', 'b'].map((id) => watch(vote(cluster, id)));
    await cluster.pass(100);
    await cluster.world.finish(cluster.apply({ strategy: 'causal' }));
    await cluster.until(() => early.every(({ isSettled }) => isSettled));
    expect(early[0].error).toMatchObject({ code: 'NEEDS_TOTAL_ORDER', outcome: 'unknown' });
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
    expect(await cluster.world.finish(vote(cluster, 'c'))).toEqual({ outcome: 'committed' });
  });
});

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
