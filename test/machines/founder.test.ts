import { describe, expect, it } from '@jest/globals';
import { simConfig } from '../../sim/cluster.js';
import { Scenario, watch } from '../support/scenario.js';

const identityOf = (cluster: Scenario, id: string) =>
  cluster.node(id).context?.replica.epoch?.record.cluster;

describe('forming a cluster', () => {
  it('waits for every acceptor, says for which, and needs no plain member', async () => {
    const cluster = new Scenario(6);
    for (const id of ['d', 'c', 'b', 'a']) await cluster.restart(id);
    const early = watch(cluster.api('a').broadcast('early'));
    await cluster.pass(8000);
    expect(identityOf(cluster, 'a')).toBeUndefined();
    expect(cluster.logs('a')).toMatch(/needs every acceptor once; waiting for e\./);
    await cluster.restart('e');
    await cluster.until(() => early.isSettled);
    await cluster.expectLog(['early']);
  });

  it('mints one identity, and another for another cluster', async () => {
    const [first, second] = [await Scenario.formed(3), await Scenario.formed(3, { seed: 2 })];
    expect(new Set(first.ids.map((id) => identityOf(first, id))).size).toBe(1);
    expect(identityOf(first, 'a')).not.toBe(identityOf(second, 'a'));
  });

  it('founds no second cluster on an answer that has gone stale', async () => {
    const cluster = new Scenario(3);
    // b hears that a is blank, but nothing from c, and nothing of what a and c go on to do.
    cluster.drop(
      ({ type }, from, to) =>
        to === 'b' && type !== 'invite' && !(from === 'a' && type === 'blank'),
    );
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.send('a', 'first');
    const heal = cluster.partition(['a'], ['b', 'c']);
    cluster.wipe('c');
    cluster.drop();
    await cluster.restart('c');
    await cluster.pass(3000);
    expect([identityOf(cluster, 'b'), identityOf(cluster, 'c')]).toEqual([undefined, undefined]);
    heal();
    await cluster.expectLog(['first']);
  });

  it('names the setting on which the files differ, and forms nothing', async () => {
    const cluster = new Scenario(2);
    cluster.start('a');
    cluster.start('b', { ...cluster.config, durability: 'memory' });
    await cluster.pass(3000);
    expect(identityOf(cluster, 'a')).toBeUndefined();
    expect(cluster.logs('a')).toContain(
      'the file of node "b" differs: [durability: fsync] here, [durability: memory] there',
    );
  });
});

describe('a file that differs from the formed cluster', () => {
  it('changes no role, and is warned about', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.pass(500);
    cluster.kill('c');
    const nodes = cluster.config.nodes.map((node) =>
      node.id === 'c' ? { ...node, roles: [] } : node,
    );
    await cluster.world.finish(cluster.start('c', { ...cluster.config, nodes }).started);
    expect(cluster.replica('c').epoch?.roles).toEqual(['acceptor', 'broadcaster']);
    await cluster.until(() => cluster.logs('c').includes('differs'));
    expect(cluster.logs('c')).toContain(
      'would change the roles of c from acceptor and broadcaster to a plain member',
    );
  });

  it('stops a node that would vote without a disk', async () => {
    const cluster = await Scenario.formed(3);
    cluster.kill('c');
    const node = cluster.start('c', { ...cluster.config, durability: 'memory' });
    await cluster.until(() => node.failure);
    expect(node.failure).toMatchObject({
      code: 'INCOMPATIBLE',
      message: expect.stringMatching(/durability "fsync"/),
    });
  });
});

describe("another cluster's data", () => {
  it('is refused by the peers, who go on serving', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.send('a', 'ours');
    cluster.wipe('c');
    const alone = { ...simConfig(3), nodes: simConfig(3).nodes.slice(2) };
    await cluster.world.finish(cluster.start('c', alone).started);
    await cluster.send('c', 'theirs');
    cluster.kill('c');
    cluster.start('c', cluster.config);
    await cluster.pass(2000);
    expect(cluster.logs('c')).toMatch(/another cluster of the same name/);
    expect(cluster.logs('a')).toMatch(/Refused a connection: .*another cluster of the same name/);
    expect(cluster.node('c').failure).toMatchObject({ code: 'WRONG_CLUSTER' });
    await cluster.send('a', 'ours too');
    expect(await cluster.read('b', 2)).toEqual(['ours', 'ours too']);
    expect(cluster.replica('c').epoch?.acceptors).toEqual(['c']);
  });
});

describe('durability: memory', () => {
  const config = { durability: 'memory' } as const;

  it('touches no disk, and takes a restarted node back as a wiped one', async () => {
    const cluster = await Scenario.formed(3, { config });
    await cluster.send('a', 'kept');
    cluster.kill('b');
    await cluster.restart('b');
    await cluster.expectLog(['kept']);
    expect(cluster.replica('b').epoch?.number).toBe(2);
    expect(cluster.ids.map((id) => cluster.world.diskOf(id).files.size)).toEqual([0, 0, 0]);
  });

  it("keeps nothing of a lost cluster's that a node heard before it had joined", async () => {
    const nodes = simConfig(2).nodes.map((node) =>
      node.id === 'b' ? { ...node, roles: [] } : node,
    );
    const cluster = new Scenario(2, { config: { ...config, nodes } });
    cluster.drop(({ type }) => type === 'fetch');
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.sendEach('a', ['old1', 'old2', 'old3']);
    await cluster.pass(50);
    cluster.kill('a');
    await cluster.restart('a');
    cluster.drop();
    await cluster.pass(2000);
    await cluster.send('a', 'new');
    await cluster.expectLog(['new']);
  });

  it.each([
    [2, ['a']],
    [3, ['a', 'b']],
    [7, ['a', 'b', 'c']],
    [6, ['a', 'b', 'c', 'd', 'e']],
  ])('forms %i nodes anew, under a new identity, when %j restart together', async (size, lost) => {
    const cluster = await Scenario.formed(size, { config });
    const client = cluster.connect('x').api;
    await cluster.send(client, 'gone');
    const reader = client.messages();
    await cluster.world.finish(reader.next());
    const nextRead = watch(reader.next());
    const before = identityOf(cluster, 'a');
    for (const id of lost) cluster.kill(id);
    for (const id of lost) await cluster.restart(id);

    await cluster.until(() =>
      cluster.ids.every((id) => ![before, undefined].includes(identityOf(cluster, id))),
    );
    await cluster.settled();
    await cluster.until(() => nextRead.isSettled);
    expect(nextRead.error).toMatchObject({ code: 'WRONG_CLUSTER' });
    expect(await cluster.send(client, 'fresh')).toBe(1);
    await cluster.pass(1000);
    await cluster.expectLog(['fresh']);
  });
});
