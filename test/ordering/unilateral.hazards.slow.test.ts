// uniform: false beside slow and damaged disks, retention and changes of nodes.
import { expect, it } from '@jest/globals';
import { unreadiness } from '../../actors/readiness.js';
import { NO_WISHES } from '../../machines/sealer/renewal.js';
import { simNode } from '../../sim/cluster.js';
import { files, named } from '../support/folders.js';
import { begin, nodesOf } from '../support/node-changes.js';
import { numbered, Scenario, textOf, watch } from '../support/scenario.js';

const ordering = { strategy: 'causal', relaying: { uniform: false } } as const;
const formed = (nodes = 3, setup = {}) => Scenario.formed(nodes, { ordering, ...setup });
const FORGETFUL = { config: { retention: { maxAgeMs: 2000 } } };

it('replaces a dead node in one apply', async () => {
  const cluster = await formed();
  await cluster.send('a', 'one');
  await cluster.read('b', 1);
  cluster.wipe('c');
  await cluster.world.finish(begin(cluster, nodesOf('abd')).applied);
  expect(await cluster.read('d', 1)).toEqual(['one']);
});

it('calls a lone broadcaster ready', async () => {
  const cluster = await formed();
  cluster.partition(['a'], ['b', 'c']);
  await cluster.pass(2000);
  expect(unreadiness({ node: cluster.node('a').context, phase: 'running' })).toBeUndefined();
});

it.each([1, 20])(
  'tells a node that was removed with %i entries of its own so, by a snapshot',
  async (count) => {
    const cluster = await formed(4, FORGETFUL);
    const heal = cluster.partition(['d'], ['a', 'b', 'c', 'operator']);
    await cluster.sendEach('a', numbered(3));
    await cluster.sendEach('d', numbered(count, 'd'));
    const file = { ...cluster.config, nodes: cluster.config.nodes.slice(0, 3) };
    await cluster.world.finish(cluster.connect('operator', ['a']).api.apply(file, cluster.tuning));
    await cluster.until(() =>
      ['a', 'b', 'c'].every((id) => cluster.replica(id).archive.floor.length > 1),
    );
    heal();
    await cluster.until(() => cluster.logs('d').includes('does not have this node'));
    expect(cluster.logs('d')).toContain('holds messages that the cluster has gone on without');
  },
);

it('starts over when an entry that only it has is damaged, so that the epoch can end', async () => {
  const cluster = await formed(3, { tuning: { pageBytes: 400, recentEntries: 1 } });
  const heal = cluster.partition(['a'], ['b', 'c']);
  await cluster.sendEach('a', ['first', 'the victim', 'third']);
  await cluster.pass(300);
  const file = files(cluster, 'a').get(named(cluster, 'a', '.log').at(-1));
  file.tamper({ offset: Buffer.from(file.bytes).indexOf('the victim'), bytes: Uint8Array.of(0) });
  heal();
  await cluster.until(() => cluster.epochOf('a')?.number === 2);
  expect(cluster.timesLogged('Starting over')).toBe(1);
  const position = await cluster.send('a', 'next');
  expect(await cluster.read('b', 1, { from: position })).toEqual(['next']);
});

it('does not take a reader of a lost message past another in silence', async () => {
  const cluster = await formed(3, FORGETFUL);
  const { api } = cluster.connect('x', ['a', 'b']);
  const reachB = cluster.partition(['x'], ['b']);
  const heal = cluster.partition(['a'], ['b', 'c']);
  const read = [];
  const reading = watch(
    (async () => {
      for await (const message of api.messages()) read.push(textOf(message));
    })(),
  );
  await cluster.send('a', 'lost');
  await cluster.send('b', 'kept');
  await cluster.until(() => read.length === 1);
  cluster.partition(['x'], ['a']);
  cluster.wipe('a');
  heal();
  await cluster.restart('a');
  await cluster.until(() => cluster.replica('b').archive.floor.position === 1);
  reachB();
  await cluster.until(() => reading.isSettled);
  expect(reading.error).toMatchObject({ code: 'TRIMMED', firstPosition: 2 });
});

it('keeps a halted member from asking again and again for what it may not deliver', async () => {
  const nodes = [...nodesOf('abc'), simNode('e', ['broadcaster'])];
  const cluster = await formed(4, { config: { nodes } });
  await cluster.until(() => cluster.replica('e').epoch.ownStream);
  await cluster.settled();
  cluster.drop(
    ({ type }, _, to) => ['relay', 'entries'].includes(type) || (type === 'resume' && to === 'b'),
  );
  await cluster.send('a', 'of a');
  cluster.node('a').seal();
  await cluster.until(() => cluster.node('e').stateOf('brake') === 'resumed');
  cluster.partition(['b', 'e'], ['a', 'c']);
  let fetches = 0;
  cluster.spy(({ type }, from) => (fetches += Number(type === 'fetch' && from === 'b')));
  await cluster.send('e', 'of e');
  await cluster.pass(3000);
  expect(fetches).toBeGreaterThan(0);
  expect(fetches).toBeLessThan(20);
});

it('leaves the members running for most of the time while seal after seal fails', async () => {
  const cluster = await formed();
  cluster.drop(({ type }, from) => type === 'halted' && from === 'c');
  watch(cluster.apply({ strategy: 'consensus' }));
  let halted = 0;
  for (let look = 0; look < 100; look++) {
    await cluster.pass(100);
    halted += Number(cluster.node('b').stateOf('brake') === 'halted');
  }
  expect(halted).toBeGreaterThan(5);
  expect(halted).toBeLessThan(45);
});

it('halts a node that is being removed, though its reports were lost', async () => {
  const cluster = await formed(4);
  cluster.drop(({ type }, from) => type === 'progress' && from === 'd');
  await cluster.pass(1600);
  const acknowledged = [];
  watch(begin(cluster, nodesOf('abc'), { via: ['a'] }).applied);
  for (let at = 0; cluster.epochOf('a').number === 1 && at < 500; at++) {
    watch(
      cluster
        .api('d')
        .broadcast(`m${at}`)
        .then(() => acknowledged.push(`m${at}`)),
    );
    await cluster.pass(4);
  }
  cluster.drop();
  await cluster.pass(1000);
  const kept = await cluster.read('a', cluster.replica('a').ledger.position);
  expect(cluster.epochOf('a').number).toBe(2);
  expect(acknowledged.length).toBeGreaterThan(0);
  expect(kept).toEqual(expect.arrayContaining(acknowledged));
});

it('waits for a member whose syncs outlast elections', async () => {
  const timing = { heartbeatMs: 100, electionTimeoutMs: 400 };
  const cluster = await formed(4, {
    config: { timing, nodes: [...nodesOf('abc'), simNode('f', [])] },
  });
  cluster.world.diskOf('f').syncMs = 1600;
  await cluster.send('a', 'one');
  await cluster.read('f', 1);
  await cluster.world.finish(cluster.apply({ strategy: 'consensus' }));
  expect(cluster.epochOf('f')?.strategy).toBe('consensus');
});

it("waits for a broadcaster that the sealer's own file no longer lists", async () => {
  const cluster = await formed(4, { config: { nodes: nodesOf('abcd') } });
  cluster.kill('a');
  await cluster.world.finish(
    cluster.start('a', { ...cluster.config, nodes: nodesOf('abc') }).started,
  );
  await cluster.settled();
  const heal = cluster.partition(['d'], ['a', 'b', 'c']);
  await cluster.send('d', 'of d');
  cluster.node('a').seal();
  await cluster.pass(1000);
  heal();
  expect(await cluster.read('a', 1)).toEqual(['of d']);
  await cluster.world.finish(begin(cluster, nodesOf('abc'), { via: ['a'] }).applied);
});

it('halts a node that is being removed, though a failed seal has just let it go', async () => {
  const nodes = [...nodesOf('abc'), simNode('d', ['broadcaster'])];
  const cluster = await formed(4, { config: { nodes } });
  await cluster.until(() => cluster.replica('d').epoch.ownStream);
  await cluster.settled();
  cluster.drop(
    ({ type }, from, to) =>
      (type === 'halted' && from === 'c') || (type === 'resume' && to === 'd'),
  );
  cluster.node('a').seal();
  await cluster.pass(2500);
  cluster.drop(({ type }, from) => from === 'd' && ['relay', 'progress'].includes(type));
  await cluster.send('d', 'of d');
  await cluster.world.finish(begin(cluster, nodesOf('abc'), { via: ['a'] }).applied);
  expect(cluster.replica('a').ledger.position).toBe(1);
});

it('annuls within two writes, though busy disks answer heartbeats apart', async () => {
  const cluster = await formed();
  for (const id of cluster.ids) cluster.world.diskOf(id).syncMs = 800;
  let annullingMs = 0;
  for (let at = 0; at < 60 && cluster.node('b').stateOf('brake') !== 'halted'; at++) {
    if (at === 10) cluster.node('a').seal();
    for (const id of cluster.ids) watch(cluster.api(id).broadcast('m'));
    await cluster.pass(300);
    if (cluster.node('a').stateOf('sealer').ending === 'annulling') annullingMs += 300;
  }
  expect(annullingMs).toBeGreaterThan(0);
  // A vote waits for the write before its own, and each takes two syncs.
  expect(annullingMs).toBeLessThanOrEqual(4 * 800);
});

it('removes a dead node while many members ask for a fresh epoch, which that node prevents', async () => {
  const cluster = await formed(4);
  cluster.kill('d');
  const ask = (id) => {
    const { context, process } = cluster.node(id);
    context.tell({ type: 'renew', epoch: 1, from: id, ...NO_WISHES });
    if (cluster.epochOf(id).number === 1) process.interrupt(3, () => ask(id));
  };
  for (const id of 'abc') ask(id);
  await cluster.pass(50);
  watch(begin(cluster, nodesOf('abc'), { via: ['a'] }).applied);
  await cluster.until(() => cluster.epochOf('a').number === 2, 3000);
});
