// What every strategy owes its users, in the simulator. conformance.slow.test.ts has the same on
// real processes, and `tutti sim` runs many more seeds.
import { describe, expect, it } from '@jest/globals';
import { STRATEGY_NAMES, TOTAL_STRATEGIES } from '../../core/cluster.js';
import { promisesOf } from '../../ordering/strategies.js';
import { check } from '../../sim/checker.js';
import { simulate } from '../../sim/run.js';
import { StreamWatch } from '../../sim/stream-watch.js';
import { Workload } from '../../sim/workload.js';
import { numbered, Scenario, type OrderingChoice } from '../support/scenario.js';

const CHOICES: [string, OrderingChoice][] = [
  ...STRATEGY_NAMES.map((strategy): [string, OrderingChoice] => [strategy, { strategy }]),
  [
    'apbcast with gaps: skip',
    { strategy: 'apbcast', apbcast: { gaps: 'skip', representatives: 1 } },
  ],
  ['pabcast with faults: 0', { strategy: 'pabcast', pabcast: { faults: 0 } }],
  ['deterministic pabcast', { strategy: 'pabcast', pabcast: { deterministic: true } }],
  ['eager fifo', { strategy: 'fifo', relaying: { relay: 'eager' } }],
  ['causal with uniform: false', { strategy: 'causal', relaying: { uniform: false } }],
  [
    'eager reliable with uniform: false',
    { strategy: 'reliable', relaying: { uniform: false, relay: 'eager' } },
  ],
];

describe.each(CHOICES)('%s', (_, ordering) => {
  it.each([1, 2, 3, 7])(
    'keeps what it declares on %i nodes that all send, under loss',
    async (size) => {
      const cluster = await Scenario.formed(size, { ordering });
      const { guarantees } = promisesOf(cluster.config);
      const workload = new Workload(cluster.world, 40 * size);
      const streams = new StreamWatch(cluster, workload.history);
      if (!guarantees.includes('totalOrder')) workload.excuses.add('NEEDS_TOTAL_ORDER');
      for (const { api, process } of cluster.running) workload.add(api!, process);
      const { network } = cluster.world;
      const calm = network.weather;
      network.weather = { ...calm, loss: 0.05, duplication: 0.05 };
      await cluster.pass(600);
      network.weather = calm;
      workload.isBusy = false;
      await cluster.pass(10);
      await cluster.until(() =>
        workload.users.every(
          ({ pending, passed }) => pending === 0 && passed === workload.highestPosition,
        ),
      );
      streams.conclude();
      expect(workload.acknowledged).toBeGreaterThan(10);
      expect([...workload.surprises, ...check(workload.history, guarantees)]).toEqual([]);
    },
  );

  it('keeps what it acknowledged through a power cut of every node', async () => {
    const cluster = await Scenario.formed(3, { ordering });
    await cluster.sendEach('b', numbered(3));
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.until(() => cluster.ids.every((id) => cluster.replica(id).ledger.position === 3));
    await cluster.send('c', 'm4');
    await cluster.expectLog(numbered(4));
  });

  it('goes on without any one node, if it says that it does', async () => {
    for (const victim of ['a', 'b', 'c']) {
      const cluster = await Scenario.formed(3, { ordering });
      const [survivor] = cluster.except(victim);
      await cluster.send(survivor, 'm1');
      cluster.kill(victim);
      const sent = cluster.api(survivor).broadcast('m2');
      await cluster.pass(1000);
      const goesOn = promisesOf(cluster.config).toleratedFailures > 0;
      expect(cluster.replica(survivor).ledger.position).toBe(goesOn ? 2 : 1);
      await cluster.restart(victim);
      await cluster.world.finish(sent);
      await cluster.expectLog(numbered(2));
    }
  });

  it('writes nothing, and sends nothing but signs of life, while idle', async () => {
    const cluster = await Scenario.formed(6, { ordering });
    await cluster.sendEach('f', numbered(2));
    await cluster.pass(3000);
    const doings = new Set<string>();
    for (const id of cluster.ids)
      cluster.world.diskOf(id).beforeChange = (what) => doings.add(what);
    cluster.spy(({ type }) => doings.add(type));
    await cluster.pass(3000);
    expect(doings).toContain('progress');
    expect(['progress', 'heartbeat', 'following', 'views']).toEqual(
      expect.arrayContaining([...doings]),
    );
  });
});

it.each([...STRATEGY_NAMES.slice(1), 'swaps' as const])(
  '%s survives a seed of random faults',
  async (name) => {
    const swaps = name === 'swaps';
    const settings = {
      nodes: 3,
      strategy: swaps ? 'consensus' : name,
      dissemination: 'direct',
      swaps,
    } as const;
    const { violations, acknowledged } = await simulate(
      TOTAL_STRATEGIES.includes(settings.strategy) ? 2 : 1,
      settings,
    );
    expect(violations).toEqual([]);
    expect(acknowledged).toBeGreaterThan(10);
  },
);
