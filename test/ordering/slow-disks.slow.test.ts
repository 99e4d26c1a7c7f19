// A disk that is slow on every node must cost time only: there is no better node to turn to.
import { expect, it } from '@jest/globals';
import {
  DISTINCT_STRATEGIES,
  numbered,
  Scenario,
  type OrderingChoice,
} from '../support/scenario.js';

async function withSlowDisks(ordering: OrderingChoice) {
  const config = { timing: { heartbeatMs: 100, electionTimeoutMs: 400 } };
  const cluster = await Scenario.formed(3, { ordering, config });
  await cluster.send('a', 'm1');
  for (const id of cluster.ids) cluster.world.diskOf(id).syncMs = 1600;
  return cluster;
}

it.each(DISTINCT_STRATEGIES)(
  '%s keeps its epoch when syncs outlast elections',
  async (strategy) => {
    const cluster = await withSlowDisks({ strategy });
    await cluster.sendEach('b', ['m2', 'm3']);
    const { number } = cluster.epochOf('b')!;
    const steppedDown = () => cluster.ids.map((id) => cluster.logs(id).match(/Stepping/g)?.length);
    const before = steppedDown();
    await cluster.sendEach('c', ['m4', 'm5']);
    await cluster.sendEach('a', ['m6', 'm7']);
    expect(cluster.epochOf('b')?.number).toBe(number);
    expect(steppedDown()).toEqual(before);
    await cluster.expectLog(numbered(7));
  },
);

it.each(DISTINCT_STRATEGIES)(
  '%s outlives a node when syncs outlast elections',
  async (strategy) => {
    const cluster = await withSlowDisks({ strategy });
    await cluster.send('b', 'm2');
    await cluster.settled();
    cluster.kill(cluster.leader?.self.id ?? 'b');
    await cluster.send(cluster.running[0].self.id, 'm3');
    await cluster.expectLog(numbered(3));
  },
);

it('replaces a new sequencer whose disk hangs during its claim', async () => {
  const cluster = await Scenario.formed(3, { ordering: { strategy: 'sequencer' } });
  cluster.node('b').seal();
  await cluster.until(() =>
    JSON.stringify(cluster.node('b').stateOf('sequencer')).includes('claim'),
  );
  cluster.world.diskOf('b').hang();
  expect(await cluster.send('c', 'm1')).toBe(1);
});
