// What `status` says of a cluster that cannot go on, and what nodes say of each other's files.
import { describe, expect, it } from '@jest/globals';
import { TIMING_PRESETS } from '../../core/cluster.js';
import { DISTINCT_STRATEGIES, Scenario, watch, withOrdering } from '../support/scenario.js';

const blockedAt = async (cluster: Scenario, id: string) =>
  (await cluster.world.finish(cluster.api(id).status())).blocked;

describe.each(DISTINCT_STRATEGIES)('under %s', (strategy) => {
  it.each([0, 1, 2, 3])(
    'says "blocked" with %i of five down if and only if nothing is ordered',
    async (down) => {
      const cluster = await Scenario.formed(5, { ordering: { strategy } });
      const [survivor = '', ...others] = cluster.ids;
      const victims = others.slice(0, down);
      for (const id of victims) cluster.kill(id);
      const sending = watch(cluster.api(survivor).broadcast('x', { timeoutMs: Infinity }));
      await cluster.pass(10_000);
      const blocked = await blockedAt(cluster, survivor);
      expect(blocked === undefined).toBe(sending.isSettled);
      if (!blocked) return;

      expect(blocked.nodes).toEqual(victims);
      for (
        let count = blocked.count;
        count > 0;
        count = (await blockedAt(cluster, survivor))?.count ?? 0
      )
        for (const id of victims.splice(0, count)) await cluster.restart(id);
      await cluster.until(() => sending.value);
    },
  );
});

it('names the acceptors that a first start waits for, and those with another file', async () => {
  const cluster = new Scenario(3);
  await cluster.restart('a');
  await cluster.world.finish(
    cluster.start('b', withOrdering(cluster.config, { strategy: 'sequencer' })).started,
  );
  expect(await blockedAt(cluster, 'a')).toEqual({
    reason:
      'a first start needs every acceptor, with matching files, and as node a sees it, b has another ' +
      'file ([ordering: consensus] here, [ordering: sequencer] there); c does not answer',
    nodes: ['b', 'c'],
    count: 2,
  });
});

it('tells a lost folder from a node that is down', async () => {
  const cluster = await Scenario.formed(3);
  cluster.kill('b');
  cluster.wipe('c');
  await cluster.restart('c');
  await cluster.pass(3000);
  expect(await blockedAt(cluster, 'a')).toEqual({
    reason:
      'it takes 2 of the 3 acceptors, and as node a sees it, b does not answer; c lacks the data folder that it voted with',
    nodes: ['b', 'c'],
    count: 1,
  });
});

it('asks for the only broadcaster', async () => {
  const { nodes } = new Scenario(3).config;
  const config = {
    nodes: nodes.map((node) =>
      node.id === 'c' ? node : { ...node, roles: ['acceptor' as const] },
    ),
  };
  const cluster = await Scenario.formed(3, { config });
  cluster.kill('c');
  expect(await blockedAt(cluster, 'a')).toMatchObject({ nodes: ['c'], count: 1 });
});

it.each([
  [
    { timing: TIMING_PRESETS.wan },
    /"a" differs: timing.heartbeat is 500ms here and 100ms there, and timing.electionTimeout is 5000ms here and 1000ms/,
  ],
  [
    { timing: { heartbeatMs: 100, electionTimeoutMs: 2000 } },
    /"a" differs: .* timing.electionTimeout is 2000ms here and 1000ms/,
  ],
  [
    { limits: { maxMessageBytes: 10 } },
    /"a" differs: limits.maxMessageSize is 10B here and 1048576B there/,
  ],
])(
  'tells a node which of its settings conflict, and lets it take part (%#)',
  async (changes, warning) => {
    const cluster = await Scenario.formed(3);
    expect(cluster.logs('c')).not.toMatch(/differs/);
    cluster.kill('c');
    await cluster.world.finish(cluster.start('c', { ...cluster.config, ...changes }).started);
    expect(await cluster.send('c', 'x')).toBe(1);
    await cluster.pass(1000);
    expect(cluster.logs('c')).toMatch(warning);
    expect(cluster.logs('a')).toMatch(/The file of node "c" differs/);
  },
);
