// What every dissemination strategy must do on whole nodes.
import { describe, expect, it } from '@jest/globals';
import { DISSEMINATION_NAMES, type DisseminationName } from '../../core/cluster.js';
import { errorsOf } from '../support/replicas.js';
import { numbered, type Scenario } from '../support/scenario.js';
import { formWithTopics } from '../support/topic-cluster.js';

const NODES = 12;

/** From now on no plain member's fetch is answered. */
function switchRepairOff(cluster: Scenario) {
  const plain = cluster.ids.slice(3);
  cluster.drop(({ type }, from) => type === 'fetch' && plain.includes(from));
}

function applyDissemination(cluster: Scenario, strategy: DisseminationName) {
  const file = { ...cluster.config, dissemination: { strategy } };
  return cluster.world.finish(cluster.connect('operator').api.apply(file, cluster.tuning));
}

describe.each(DISSEMINATION_NAMES)('%s', (over) => {
  it('carries the log alone: at first, after a failover, and after half the members return', async () => {
    const cluster = await formWithTopics(NODES, {}, { over });
    const texts = numbered(9);
    const carriesAlone = async (count: number) => {
      await cluster.settled();
      await cluster.pass(5000);
      switchRepairOff(cluster);
      await cluster.sendEach('l', texts.slice(count - 3, count));
      await cluster.expectLog(texts.slice(0, count));
      cluster.drop();
    };
    await carriesAlone(3);

    cluster.kill(cluster.leaderId);
    await carriesAlone(6);

    const [killed, stopped] = [cluster.ids.slice(3, 6), cluster.ids.slice(6, 8)];
    for (const id of killed) cluster.wipe(id);
    await cluster.world.finish(Promise.all(stopped.map((id) => cluster.api(id).stop())));
    for (const id of stopped) cluster.kill(id);
    for (const id of [...killed, ...stopped]) cluster.start(id);
    await carriesAlone(9);
    expect(errorsOf(cluster)).toEqual([]);
  });
});

it('a member that catches up does not wait for its strategy again whenever its disk has', async () => {
  const cluster = await formWithTopics(
    4,
    {},
    { over: 'domains', tuning: { backlogBytes: 3000, pageBytes: 4000 } },
  );
  cluster.kill('d');
  await cluster.sendEach('a', numbered(30, 'm'.repeat(1000)));
  cluster.drop(({ type }) => type.includes('.'));
  await cluster.restart('d');
  const graceMs = cluster.node('d').context!.carrier!.graceMs();
  await cluster.until(() => cluster.replica('d').ledger.position === 30, 2 * graceMs);
});

describe('the choice of strategy', () => {
  it('changes by `apply` through every strategy, with messages on their way', async () => {
    const cluster = await formWithTopics(7, {});
    const order = [...DISSEMINATION_NAMES.slice(1), 'direct' as const];
    for (const name of order) {
      const sent = cluster.api('g').broadcast(name);
      await applyDissemination(cluster, name);
      await cluster.world.finish(sent);
      const running = cluster.running.map(({ context }) => context?.carrier?.name ?? 'direct');
      const status = await cluster.world.finish(cluster.api('a').status());
      expect(new Set([...running, status.dissemination ?? 'direct'])).toEqual(new Set([name]));
    }
    await cluster.expectLog(order);
  });

  it('changes when a node starts with its file edited, and not back for a stale one', async () => {
    const cluster = await formWithTopics(4, {});
    cluster.kill('d');
    cluster.start('d', { ...cluster.config, dissemination: { strategy: 'gocast' } });
    await cluster.until(() => cluster.epochOf('a')?.dissemination === 'gocast');
    cluster.kill('b');
    await cluster.restart('b');
    await cluster.until(() => cluster.logs('b').includes('orders by consensus over gocast'));
    expect(cluster.epochOf('b')?.dissemination).toBe('gocast');
  });

  it('keeps its overlay through a failover of the sequencer', async () => {
    const cluster = await formWithTopics(
      5,
      {},
      { over: 'araneola', ordering: { strategy: 'sequencer' } },
    );
    const { carrier } = cluster.node('e').context!;
    cluster.kill(cluster.leaderId);
    await cluster.until(() => cluster.epochOf('e')!.number > 1);
    expect(cluster.node('e').context!.carrier).toBe(carrier);
  });

  it('does not apply under an ordering that has its own gossip', async () => {
    const cluster = await formWithTopics(
      5,
      {},
      { over: 'pbcast', ordering: { strategy: 'apbcast' } },
    );
    expect(cluster.epochOf('e')?.dissemination).toBeNull();
    expect(await applyDissemination(cluster, 'rappel')).toMatchObject({ from: undefined });
  });
});
