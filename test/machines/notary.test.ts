import { describe, expect, it } from '@jest/globals';
import { findNode } from '../../actors/node.js';
import { SimNode } from '../../sim/node.js';
import { errorsOf } from '../support/replicas.js';
import { DISTINCT_STRATEGIES, Scenario, watch, type Setup } from '../support/scenario.js';

/** Only a and c hold a message, c is put back to before it, and all are down. */
async function rolledBack(setup?: Setup) {
  const cluster = await Scenario.formed(3, setup);
  const disk = cluster.world.diskOf('c');
  await cluster.pass(500);
  const copy = disk.copy();
  cluster.kill('b');
  await cluster.send('a', 'forgotten by c');
  await cluster.pass(1000);
  cluster.cutPower('a');
  cluster.kill('c');
  disk.replace(copy);
  return cluster;
}

describe('a data folder that was put back', () => {
  it.each(DISTINCT_STRATEGIES)(
    'is found out by a peer that has restarted too, under %s',
    async (strategy) => {
      const cluster = await rolledBack({ ordering: { strategy } });
      // The one that knows can do no more than tell.
      cluster.drop(({ type }, from) => from === 'a' && type !== 'sighting' && type !== 'inquiry');
      for (const id of cluster.ids) await cluster.restart(id);
      const second = watch(cluster.api('b').broadcast('second'));
      await cluster.pass(5000);
      expect(second.isSettled).toBe(false);
      expect(cluster.logs('c')).toContain('is older than node "a" has seen it');
      cluster.drop();
      await cluster.until(() => second.isSettled);
      await cluster.expectLog(['forgotten by c', 'second']);
      expect(errorsOf(cluster)).toEqual([]);
    },
  );

  it.each([1, 2, 3, 4])('casts no vote though it started first: seed %i', async (seed) => {
    const cluster = await rolledBack({ seed });
    await cluster.restart('c');
    await cluster.pass(2100);
    const { folderId } = cluster.replica('c');
    const votes: string[] = [];
    cluster.spy(({ type }, from) => {
      const isStale = from === 'c' && cluster.node('c').context?.replica.folderId === folderId;
      if (isStale && (type === 'promised' || type === 'accepted')) votes.push(type);
    });
    await cluster.world.finish(Promise.all(['b', 'a'].map((id) => cluster.start(id).started)));
    await cluster.send('b', 'second');
    await cluster.expectLog(['forgotten by c', 'second']);
    expect(votes).toEqual([]);
  });

  it('is found out by a peer that only heard of its progress', async () => {
    const cluster = await Scenario.formed(3);
    const [stale, witness] = cluster.except(cluster.leaderId);
    await cluster.pass(500);
    const copy = cluster.world.diskOf(stale).copy();
    cluster.drop(({ type }, _, to) => to === witness && ['accept', 'entries'].includes(type));
    await cluster.send(cluster.leaderId, 'missed');
    await cluster.pass(1000);
    for (const id of cluster.ids) cluster.kill(id);
    cluster.world.diskOf(stale).replace(copy);
    for (const id of [witness, stale]) await cluster.restart(id);
    await cluster.until(() => cluster.logs(stale).includes('has forgotten votes'), 500);
  });

  it('is found out though the node has been started blank in between', async () => {
    const cluster = await rolledBack();
    const copy = cluster.world.diskOf('c').copy();
    await cluster.restart('a');
    cluster.wipe('c');
    await cluster.restart('c');
    await cluster.pass(1500);
    cluster.kill('c');
    cluster.world.diskOf('c').replace(copy);
    await cluster.restart('c');
    await cluster.until(() => cluster.logs('c').includes('has forgotten votes'), 500);
  });

  it('is repaired though that is found out late', async () => {
    const cluster = await rolledBack();
    await cluster.restart('c');
    await cluster.until(() => cluster.node('c').stateOf('acceptor'));
    await cluster.restart('a');
    await cluster.until(() => cluster.logs('c').includes('Starting over'));
    await cluster.restart('b');
    await cluster.expectLog(['forgotten by c']);
  });

  it('then stops a node whose program uses actors, and is repaired at the next start', async () => {
    const cluster = await rolledBack();
    await cluster.restart('c');
    watch(cluster.api('c').elect('election'));
    await cluster.until(() => cluster.node('c').stateOf('acceptor'));
    await cluster.restart('a');
    await cluster.until(() => cluster.node('c').failure);
    expect(cluster.node('c').failure).toMatchObject({ code: 'DATA_DAMAGED' });
    cluster.kill('c');
    await cluster.restart('c');
    await cluster.restart('b');
    await cluster.expectLog(['forgotten by c']);
  });

  it('is what damage to the last synced write looks like after a power cut', async () => {
    const cluster = await Scenario.formed(3);
    const [victim, other] = cluster.except(cluster.leaderId);
    await cluster.pass(500);
    const copy = cluster.world.diskOf(victim).copy();
    cluster.kill(other);
    await cluster.send(cluster.leaderId, 'just now');
    cluster.cutPower(victim);
    cluster.world.diskOf(victim).replace(copy);
    await cluster.restart(victim);
    await cluster.until(() => cluster.logs(victim).includes('has forgotten votes'));
    await cluster.restart(other);
    await cluster.expectLog(['just now']);
  });

  it('is no fault if all were copied while the cluster was stopped', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.send('a', 'kept');
    for (const id of cluster.ids) cluster.kill(id);
    const copies = cluster.ids.map((id) => cluster.world.diskOf(id).copy());
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.send('a', 'given up');
    for (const [at, id] of cluster.ids.entries()) {
      cluster.kill(id);
      cluster.world.diskOf(id).replace(copies[at]);
    }
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.expectLog(['kept']);
    expect(cluster.ids.map((id) => cluster.logs(id)).join()).not.toContain('Starting over');
  });
});

it("stops a node on another cluster's folder before a client can read from it", async () => {
  const [cluster, other] = [await Scenario.formed(3), await Scenario.formed(3, { seed: 2 })];
  await other.send('c', 'theirs');
  await other.pass(500);
  await cluster.send('a', 'ours');
  cluster.kill('c');
  cluster.world.diskOf('c').replace(other.world.diskOf('c').copy());
  const { api } = cluster.connect('x', ['c']);
  const first = watch(api.messages().next());
  await cluster.restart('c');
  await cluster.until(() => cluster.node('c').failure);
  expect(cluster.node('c').failure).toMatchObject({ code: 'WRONG_CLUSTER' });
  expect(first.isSettled).toBe(false);
});

it.each(['blank', 'on a copy'])(
  'refuses a second node of one id, %s, and goes on',
  async (kind) => {
    const cluster = await Scenario.formed(3);
    const { world, config, tuning } = cluster;
    await cluster.pass(500);
    if (kind !== 'blank') world.diskOf('elsewhere').replace(world.diskOf('c').copy());
    const self = {
      ...findNode(config, 'c'),
      endpoint: 'tcp://elsewhere:1',
      clientEndpoint: 'tcp://elsewhere:2',
    };
    const double = new SimNode(world, config, self, tuning, 'elsewhere');
    const refused = watch(
      (await world.finish(double.started)).broadcast('no', { timeoutMs: 4000 }),
    );
    await cluster.until(() => refused.isSettled);
    expect(refused.error).toMatchObject({ code: 'TIMEOUT' });
    expect(double.logs.map(({ message }) => message).join()).toContain(
      'node "c" was started twice, and only the one at tcp://c:7401 is heard',
    );
    cluster.kill('a');
    await cluster.send('c', 'yes');
    await cluster.expectLog(['yes']);
    expect(cluster.epochOf('c')?.number).toBe(1);
  },
);
