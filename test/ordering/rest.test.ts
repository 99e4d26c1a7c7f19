import { describe, expect, it } from '@jest/globals';
import { STRATEGY_NAMES, type StrategyName } from '../../core/cluster.js';
import { Scenario } from '../support/scenario.js';

async function atRest(strategy: StrategyName) {
  const cluster = await Scenario.formed(3, { ordering: { strategy } });
  await cluster.send('a', 'one');
  await cluster.pass(3000);
  return cluster;
}

/** How many of them go from one node to another in a second. */
async function rateOf(cluster: Scenario, wanted: string, from: string, durationMs: number) {
  let count = 0;
  const [to] = cluster.except(from);
  cluster.spy(
    ({ type }, ...way) => (count += Number(type === wanted && `${way}` === `${[from, to]}`)),
  );
  await cluster.pass(durationMs);
  return (1000 * count) / durationMs;
}

describe.each(['consensus', 'sequencer'] as const)('a leader at rest, under %s', (strategy) => {
  it('beats three times in a timeout, and at the full rate once there is work', async () => {
    const cluster = await atRest(strategy);
    expect(await rateOf(cluster, 'heartbeat', cluster.leaderId, 5000)).toBeCloseTo(3, 0);
    await cluster.send('a', 'two');
    expect(await rateOf(cluster, 'heartbeat', cluster.leaderId, 800)).toBeGreaterThan(8);
  });

  it('keeps its office though four heartbeats in a row are lost', async () => {
    const cluster = await atRest(strategy);
    const [leader, epoch] = [cluster.leaderId, cluster.epochOf('a')!.number];
    const lost = new Map<string, number>();
    const canvassers: string[] = [];
    cluster.drop(({ type }, from, to) => {
      if (type === 'canvass') canvassers.push(from);
      return type === 'heartbeat' && lost.set(to, (lost.get(to) ?? 0) + 1).get(to)! <= 4;
    });
    await cluster.pass(3000);
    expect([cluster.leaderId, cluster.epochOf('a')!.number, canvassers]).toEqual([
      leader,
      epoch,
      [],
    ]);
  });

  it.each([1, 2, 3, 4, 5, 6])('outlasts a rolling restart of the others: seed %i', async (seed) => {
    const config = { timing: { heartbeatMs: 100, electionTimeoutMs: 10_000 } };
    const cluster = await Scenario.formed(3, { seed, config, ordering: { strategy } });
    await cluster.pass(15_000);
    const leader = cluster.leaderId;
    for (const id of cluster.except(leader)) {
      cluster.kill(id);
      await cluster.restart(id);
      await cluster.pass(1000);
      expect(cluster.node(id).context!.ordering.leader).toBe(leader);
    }
  });

  it('is replaced within a timeout or so of falling silent', async () => {
    const cluster = await atRest(strategy);
    const leader = cluster.leaderId;
    cluster.drop((_, from, to) => from === leader || to === leader);
    const start = cluster.world.scheduler.now;
    await cluster.send(cluster.except(leader)[0], 'two');
    expect(cluster.world.scheduler.now - start).toBeLessThan(1300);
  });
});

describe.each(['consensus', 'sequencer', 'pabcast'] as const)(
  'members at rest, under %s',
  (strategy) => {
    it('report less often, are believed throughout, and report news at once', async () => {
      const cluster = await atRest(strategy);
      expect(await rateOf(cluster, 'progress', 'a', 6000)).toBeLessThan(2);
      const { peers } = cluster.node('b').context!;
      let dropped = 0;
      cluster.drop(({ type }, from, to) => type === 'progress' && from + to === 'ab' && !dropped++);
      expect(await cluster.world.scheduler.runUntil(() => peers.isGone('a'), 3000)).toBe(false);
      await cluster.send('c', 'two');
      await cluster.pass(300);
      expect(peers.reportOf('a')).toMatchObject({ length: cluster.replica('c').log.length });
    });
  },
);

it.each(STRATEGY_NAMES)('a %s cluster wakes from rest without delay', async (strategy) => {
  const cluster = await atRest(strategy);
  const start = cluster.world.scheduler.now;
  await cluster.send('b', 'two');
  expect(cluster.world.scheduler.now - start).toBeLessThan(strategy === 'timed' ? 200 : 50);
  await cluster.expectLog(['one', 'two']);
});
