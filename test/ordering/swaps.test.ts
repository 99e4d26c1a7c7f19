import { describe, expect, it } from '@jest/globals';
import { STRATEGY_NAMES, type StrategyName } from '../../core/cluster.js';
import { SUCCESSION_STREAM } from '../../core/log.js';
import type { PeerMessage } from '../../transport/messages.js';
import {
  DISTINCT_STRATEGIES,
  numbered,
  Scenario,
  watch,
  withOrdering,
} from '../support/scenario.js';

const isWorthTrying = (pair) =>
  pair.includes('consensus') || pair.every((name) => DISTINCT_STRATEGIES.includes(name));
const pairs = STRATEGY_NAMES.flatMap((from) =>
  STRATEGY_NAMES.filter((to) => to !== from && isWorthTrying([from, to])).map((to) => [from, to]),
);
const strategies = (cluster: Scenario) =>
  cluster.running.map(({ self }) => cluster.epochOf(self.id)?.strategy);

async function restartWith(cluster: Scenario, id: string, strategy: StrategyName) {
  await cluster.pass(300);
  cluster.kill(id);
  await cluster.world.finish(cluster.start(id, withOrdering(cluster.config, { strategy })).started);
}

describe('apply', () => {
  it.each(pairs)('swaps from %s to %s under load, and the log so far stays', async (from, to) => {
    const cluster = await Scenario.formed(4, { ordering: { strategy: from } });
    const client = cluster.connect('x').api;
    const texts = numbered(60);
    const sent = [];
    let swap;
    for (const text of texts) {
      sent.push(client.broadcast(text));
      if (text === 'm20') swap = cluster.apply({ strategy: to });
      await cluster.pass(2);
    }
    const results = await cluster.world.finish(Promise.all(sent));
    expect(results.map(({ position }) => `m${position}`)).toEqual(texts);
    expect(await cluster.world.finish(swap!)).toMatchObject({
      from: expect.stringContaining(from),
    });
    expect(strategies(cluster)).toEqual([to, to, to, to]);
    await cluster.expectLog(texts);
  });

  it('begins no epoch when the cluster already matches, and one for a changed option', async () => {
    const cluster = await Scenario.formed(3, { ordering: { strategy: 'apbcast' } });
    expect(
      await cluster.world.finish(cluster.apply({ strategy: 'apbcast', pabcast: { fanout: 9 } })),
    ).toEqual({ from: undefined, epoch: 1 });
    expect(
      await cluster.world.finish(cluster.apply({ strategy: 'apbcast', apbcast: { fanout: 9 } })),
    ).toMatchObject({ epoch: 2 });
  });

  it('refuses a file that differs in more than its ordering', async () => {
    const cluster = await Scenario.formed(3);
    const file = {
      ...withOrdering(cluster.config, { strategy: 'sequencer' }),
      durability: 'memory',
    } as const;
    const applied = cluster.world.finish(cluster.connect('x').api.apply(file));
    await expect(applied).rejects.toThrow(
      /\[durability: memory\] here, \[durability: fsync\] there/,
    );
    expect(cluster.epochOf('a')?.number).toBe(1);
  });

  it('is not obeyed if it names what the cluster cannot run', async () => {
    const cluster = await Scenario.formed(3);
    const options = JSON.stringify({ faults: 2, fanout: 3, deterministic: false });
    for (const ordering of [
      { strategy: 'raft', options: '{}' },
      { strategy: 'apbcast', options: '{' },
      { strategy: 'pabcast', options },
    ]) {
      cluster.node('a').context!.tell({ type: 'apply', epoch: 1, ordering });
    }
    await cluster.pass(3000);
    expect(cluster.epochOf('a')?.number).toBe(1);
  });

  it('ends two swaps at once in one history, in which each had its turn', async () => {
    const cluster = await Scenario.formed(5);
    await cluster.send('a', 'm1');
    const swaps = [
      cluster.apply({ strategy: 'sequencer' }, ['a']),
      cluster.apply({ strategy: 'apbcast' }, ['e']),
    ];
    const [first, second] = await cluster.world.finish(Promise.all(swaps));
    expect(first.epoch).not.toBe(second.epoch);
    await cluster.send('c', 'm2');
    await cluster.expectLog(numbered(2));
    expect(new Set(strategies(cluster))).toEqual(
      new Set([first.epoch > second.epoch ? 'sequencer' : 'apbcast']),
    );
  });

  it('does not take the word of a node that is cut off from a later swap', async () => {
    const cluster = await Scenario.formed(3);
    const heal = cluster.partition(['c'], ['a', 'b']);
    await cluster.world.finish(cluster.apply({ strategy: 'sequencer' }, ['a']));
    const back = watch(cluster.apply({ strategy: 'consensus' }, ['c']));
    await cluster.pass(2500);
    expect(back.value).toBeUndefined();
    heal();
    await cluster.until(() => back.isSettled);
    expect(back.value).toMatchObject({ from: 'sequencer' });
    expect(new Set(strategies(cluster))).toEqual(new Set(['consensus']));
  });

  it('does not swap again when its swap was over before it looked', async () => {
    const cluster = await Scenario.formed(3);
    const slow = cluster.connect('slow', ['a']);
    const first = watch(slow.api.apply(withOrdering(cluster.config, { strategy: 'sequencer' })));
    await cluster.until(() =>
      cluster.ids.some((id) => cluster.replica(id).votes.promised?.sealing),
    );
    slow.process.pause();
    await cluster.until(() => cluster.epochOf('b')?.strategy === 'sequencer');
    await cluster.world.finish(cluster.apply({ strategy: 'apbcast' }, ['b']));
    slow.process.resume();
    await cluster.until(() => first.isSettled);
    expect(first.value).toEqual({ from: 'consensus', epoch: 2 });
    expect(new Set(strategies(cluster))).toEqual(new Set(['apbcast']));
  });

  const isSuccession = (message: PeerMessage) =>
    'stream' in message && message.stream === SUCCESSION_STREAM;
  const steps: [string, (message: PeerMessage) => boolean][] = [
    ['the seal', ({ type }) => type === 'prepare'],
    ['its answers', ({ type }) => type === 'promised'],
    ['the proposal', (message) => message.type === 'accept' && isSuccession(message)],
    ['its answers', (message) => message.type === 'accepted' && isSuccession(message)],
    ['the news', ({ type }) => type === 'entries'],
  ];
  it.each(steps)('ends in one history if every node loses power during %s', async (_, isStep) => {
    const cluster = await Scenario.formed(3, { ordering: { strategy: 'pabcast' } });
    await cluster.sendEach('a', numbered(2));
    let hasReachedStep = false;
    cluster.spy((message) => (hasReachedStep ||= isStep(message)));
    const swap = cluster.apply({ strategy: 'apbcast' });
    await cluster.until(() => hasReachedStep);
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.world.finish(swap);
    await cluster.send('b', 'm3');
    await cluster.expectLog(numbered(3));
    expect(strategies(cluster)).toEqual(['apbcast', 'apbcast', 'apbcast']);
  });

  it('is followed by a node that slept through several, whose old file undoes nothing', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.pass(300);
    cluster.kill('c');
    for (const [at, strategy] of (
      ['pabcast', 'apbcast', 'pabcast', 'sequencer'] as const
    ).entries()) {
      await cluster.world.finish(cluster.apply({ strategy }));
      await cluster.send('a', `m${at + 1}`);
    }
    await cluster.restart('c');
    await cluster.pass(3000);
    await cluster.expectLog(numbered(4));
    expect(new Set(strategies(cluster))).toEqual(new Set(['sequencer']));
    expect(cluster.logs('c')).toContain(
      'The cluster orders by sequencer, and this node follows it, though its file says consensus.',
    );
  });
});

describe('a restart with an edited file', () => {
  it.each(['b', 'f'])('of node %s swaps the cluster, once', async (id) => {
    const cluster = await Scenario.formed(6);
    await cluster.send('a', 'm1');
    await restartWith(cluster, id, 'pabcast');
    await cluster.until(() => strategies(cluster).every((name) => name === 'pabcast'));
    await cluster.pass(1000);
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
    await restartWith(cluster, id, 'pabcast');
    await cluster.pass(3000);
    expect(new Set(strategies(cluster))).toEqual(new Set(['consensus']));
    await cluster.expectLog(['m1']);
  });

  it('swaps after a stop of every node', async () => {
    const cluster = await Scenario.formed(3, { ordering: { strategy: 'apbcast' } });
    await cluster.send('a', 'm1');
    await cluster.pass(300);
    for (const id of cluster.ids) cluster.kill(id);
    for (const id of cluster.ids) await restartWith(cluster, id, 'sequencer');
    await cluster.until(() => strategies(cluster).every((name) => name === 'sequencer'));
    await cluster.expectLog(['m1']);
  });

  it('is overruled, with a warning, if the cluster has since been changed to a third value', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.pass(300);
    cluster.kill('c');
    await cluster.world.finish(cluster.apply({ strategy: 'sequencer' }));
    await restartWith(cluster, 'c', 'apbcast');
    await cluster.pass(3000);
    expect(new Set(strategies(cluster))).toEqual(new Set(['sequencer']));
    expect(cluster.logs('c')).toMatch(
      /orders by sequencer, and this node follows it, though its file says apbcast \(\w+: \w+, /,
    );
  });

  it.each([0, 50])('is not asked for again by a node that died %i ms after it', async (ms) => {
    const cluster = await Scenario.formed(3);
    await restartWith(cluster, 'a', 'sequencer');
    await cluster.until(() => cluster.epochOf('b')?.strategy === 'sequencer');
    await cluster.pass(ms);
    cluster.cutPower('a');
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }, ['b']));
    await cluster.restart('a');
    await cluster.until(() => cluster.logs('a').includes('though its file says sequencer'));
    await cluster.pass(2000);
    expect(new Set(strategies(cluster))).toEqual(new Set(['consensus']));
  });

  it('does not count from the value before a swap that was granted and undone', async () => {
    const cluster = await Scenario.formed(3);
    await restartWith(cluster, 'a', 'sequencer');
    await cluster.until(() => cluster.epochOf('b')?.strategy === 'sequencer');
    cluster.cutPower('a');
    await cluster.world.finish(cluster.apply({ strategy: 'consensus' }, ['b']));
    await restartWith(cluster, 'a', 'apbcast');
    await cluster.pass(3000);
    expect(new Set(strategies(cluster))).toEqual(new Set(['consensus']));
  });

  it('counts again when the same edit is made a second time', async () => {
    const cluster = await Scenario.formed(3);
    for (const strategy of ['sequencer', 'consensus', 'sequencer'] as const) {
      await restartWith(cluster, 'a', strategy);
      await cluster.until(() => strategies(cluster).every((name) => name === strategy));
    }
    expect(cluster.logs('a')).not.toContain('though its file says');
  });

  it('is not forgotten if the node dies before the cluster has heard of it', async () => {
    const cluster = await Scenario.formed(3);
    const heal = cluster.partition(['c'], ['a', 'b']);
    await restartWith(cluster, 'c', 'sequencer');
    await cluster.pass(2000);
    heal();
    cluster.kill('c');
    await cluster.restart('c');
    const sent = watch(cluster.api('c').broadcast('m1'));
    await cluster.until(
      () => sent.isSettled && strategies(cluster).every((name) => name === 'sequencer'),
    );
  });
});

it('is not undone by an earlier apply that still waits for a slow node', async () => {
  const cluster = await Scenario.formed(4);
  // Nor may it be the one that seals.
  cluster.drop(({ type }, _, to) => to === 'd' && (type === 'entries' || type === 'renew'));
  const apply = (strategy: StrategyName, via: string) =>
    watch(
      cluster
        .connect(`operator-${via}`, [via])
        .api.apply(withOrdering(cluster.config, { strategy }), cluster.tuning),
    );
  const first = apply('sequencer', 'a');
  await cluster.pass(3000);
  const { number } = cluster.epochOf('a')!;
  expect(first.isSettled).toBe(false);
  apply('pabcast', 'b');
  await cluster.pass(3000);
  expect(cluster.epochOf('a')).toMatchObject({ strategy: 'pabcast', number: number + 1 });
});
