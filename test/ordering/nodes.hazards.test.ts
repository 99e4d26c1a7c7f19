// Changes of nodes that meet partitions, sick disks, stale files and trimmed logs.
import { describe, expect, it } from '@jest/globals';
import { isServing } from '../../machines/context.js';
import { simNode } from '../../sim/cluster.js';
import { acceptors, begin, nodesOf } from '../support/node-changes.js';
import { numbered, Scenario, watch } from '../support/scenario.js';

const tuning = { segmentBytes: 1500, pageBytes: 200, recentEntries: 2 };
const long = (count: number) => numbered(count, 'x'.repeat(200));

describe('the quorum', () => {
  it('is not lost to a wish that an acceptor has kept through a partition', async () => {
    const cluster = await Scenario.formed(3);
    let holder = '';
    cluster.drop(
      (message, from) =>
        message.type === 'prepare' &&
        message.ballot.sealing &&
        message.epoch === 2 &&
        (holder ||= from),
    );
    const { client, applied } = begin(cluster, nodesOf('cde'));
    watch(applied);
    await cluster.until(() => holder);
    const heal = cluster.partition([holder], cluster.except(holder));
    client.process.kill(false);
    await cluster.pass(500);
    cluster.drop();
    for (const id of 'de') cluster.wipe(id);
    await cluster.pass(5000);
    heal();
    await cluster.pass(5000);
    await cluster.send('c', 'still here');
    expect(acceptors(cluster, 'c')).toBe('abc');
  });

  it('is not left to a hung disk', async () => {
    const cluster = await Scenario.formed(3);
    const [sick, leaver] = cluster.except(cluster.leaderId);
    cluster.world.diskOf(sick).hang();
    await cluster.send(cluster.leaderId, 'one');
    await cluster.pass(3000);
    const { applied } = begin(cluster, nodesOf(cluster.except(leaver).join('')));
    await expect(cluster.world.finish(applied)).rejects.toThrow('would lose its quorum');
  });
});

it('brings back an acceptor that was cut off while all its peers were replaced', async () => {
  const cluster = await Scenario.formed(3);
  const heal = cluster.partition(['c'], ['a', 'b', 'd', 'e', 'operator']);
  await cluster.settled(['a', 'b']);
  for (const ids of ['bcd', 'cde'])
    await cluster.world.finish(begin(cluster, nodesOf(ids)).applied);
  await cluster.until(() => cluster.node('a').failure && cluster.node('b').failure);
  heal();
  await cluster.until(() => acceptors(cluster, 'c') === 'cde');
  cluster.kill('d');
  expect(await cluster.send('c', 'with its vote')).toBe(1);
});

it('keeps a memory node in the cluster while it copies an epoch in which it was alone', async () => {
  const cluster = await Scenario.formed(1, { tuning, config: { durability: 'memory' } });
  await cluster.sendEach('a', long(20));
  const { file, applied } = begin(cluster, nodesOf('abc'));
  await cluster.world.finish(applied);
  cluster.adopt(file);
  await cluster.settled();
  cluster.kill('a');
  cluster.drop((message, from) => from === 'a' && message.type === 'fetch' && message.index > 5);
  await cluster.restart('a');
  await cluster.pass(3500);
  cluster.drop();
  await cluster.expectLog(long(20));
});

describe('a removed node stops', () => {
  it('when it learns of that from a snapshot', async () => {
    const cluster = await Scenario.formed(4, {
      tuning,
      config: { retention: { maxBytes: 12_000 } },
    });
    await cluster.pass(1000);
    const heal = cluster.partition(['d'], ['a', 'b', 'c']);
    await cluster.settled(['a', 'b', 'c']);
    await cluster.world.finish(begin(cluster, nodesOf('abc')).applied);
    await cluster.sendEach('a', long(100));
    await cluster.pass(3000);
    heal();
    await cluster.until(() => cluster.node('d').failure);
    expect(cluster.logs('d')).toContain('taking their snapshot');
    expect(cluster.node('d').failure).toMatchObject({ code: 'REMOVED' });
  });

  it('in a cluster so large that it does not hear every acceptor', async () => {
    const nodes = [...'abcdefghij'].map((id, at) => simNode(id, at < 9 ? undefined : []));
    const cluster = await Scenario.formed(10, {
      config: { nodes },
      tuning: { detectorAboveNodes: 5 },
    });
    await cluster.pass(1000);
    await cluster.world.finish(begin(cluster, nodes.slice(0, -1)).applied);
    await cluster.until(() => cluster.node('j').failure, 5000);
    expect(cluster.node('j').failure).toMatchObject({ code: 'REMOVED' });
  });
});

describe('whichever node is asked', () => {
  it('a move reaches the node whose file is the old one', async () => {
    const cluster = await Scenario.formed(3);
    const nodes = [simNode('a'), { ...simNode('b'), endpoint: 'tcp://b:7999' }, simNode('c')];
    for (const id of ['a', 'b']) {
      cluster.kill(id);
      await cluster.world.finish(cluster.start(id, { ...cluster.config, nodes }).started);
    }
    await cluster.pass(3000);
    await cluster.world.finish(begin(cluster, nodes, { via: ['a'] }).applied);
    expect(cluster.node('c').context!.directory.endpointOf('b')).toBe('tcp://b:7999');
    const again = begin(cluster, nodes, { via: ['c'] });
    await cluster.world.finish(again.applied);
    expect(again.steps).toEqual([]);
  });

  it.each(['a', 'd'])(
    'new acceptors that have formed a cluster of their own are refused: %s',
    async (via) => {
      const cluster = await Scenario.formed(3);
      const nodes = [simNode('a', []), ...nodesOf('def')];
      for (const id of 'def') cluster.start(id, { ...cluster.config, nodes });
      await cluster.pass(3000);
      await expect(
        cluster.world.finish(begin(cluster, nodes, { via: [via] }).applied),
      ).rejects.toThrow('of their own');
    },
  );
});

it('a plain member of a large cluster keeps in touch with its only broadcaster', async () => {
  const acceptors = [...'bcdefgh'].map((id) => simNode(id, ['acceptor']));
  const nodes = [simNode('a'), ...acceptors, simNode('m', [])];
  const cluster = await Scenario.formed(0, {
    config: { nodes },
    tuning: { detectorAboveNodes: 4 },
  });
  let longest = 0;
  for (let look = 0, without = 0; look < 100; look++) {
    await cluster.pass(100);
    without = isServing(cluster.node('m').context) ? 0 : without + 100;
    longest = Math.max(longest, without);
  }
  expect(longest).toBeLessThanOrEqual(300);
});
