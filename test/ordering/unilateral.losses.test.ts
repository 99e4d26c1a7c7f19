// uniform: false, once entries that were heard of are lost for good.
import { expect, it } from '@jest/globals';
import { copyLog } from '../../actors/backup/copy.js';
import { unreadiness } from '../../actors/readiness.js';
import { LOOKAHEAD_ENTRIES } from '../../core/limits.js';
import { files, named } from '../support/folders.js';
import { begin, nodesOf } from '../support/node-changes.js';
import { numbered, Scenario, take, watch } from '../support/scenario.js';

const ordering = { strategy: 'fifo', relaying: { uniform: false } } as const;

it('does not take itself for a laggard after word of a long log that is then lost', async () => {
  const cluster = await Scenario.formed(3, { ordering });
  cluster.drop(({ type }) => ['relay', 'entries'].includes(type));
  await cluster.sendEach('c', numbered(LOOKAHEAD_ENTRIES));
  await cluster.pass(300);
  cluster.wipe('c');
  cluster.drop();
  await cluster.pass(2000);
  expect(unreadiness({ node: cluster.node('a').context, phase: 'running' })).toBeUndefined();
  await cluster.world.finish(begin(cluster, nodesOf('ab')).applied);
});

it('keeps a sender in order whose later batch was acknowledged and lost, and its earlier resent', async () => {
  const cluster = await Scenario.formed(3, { ordering });
  const { api } = cluster.connect('x');
  const [reachB, reachC] = ['b', 'c'].map((id) => cluster.partition(['x'], [id]));
  await cluster.send(api, 'zero');
  await cluster.pass(50);
  const heal = cluster.partition(['a'], ['b', 'c']);
  cluster.world.network.filter = (_, to) => to !== 'x';
  const first = watch(api.broadcast('first'));
  await cluster.pass(20);
  cluster.drop();
  await cluster.send(api, 'lost');
  expect(first.isSettled).toBe(false);
  cluster.partition(['x'], ['a']);
  cluster.wipe('a');
  heal();
  await cluster.restart('a');
  await cluster.until(() => cluster.ids.every((id) => cluster.epochOf(id)?.number === 2));

  cluster.drop(({ type }, _, to) => to === 'c' && ['relay', 'entries'].includes(type));
  reachB();
  await cluster.until(() => first.isSettled);
  cluster.partition(['x'], ['b']);
  reachC();
  const last = watch(api.broadcast('last'));
  await cluster.until(() => last.isSettled || cluster.node('c').context.isStuck);
  cluster.drop();
  expect(await cluster.read('c', 3)).toEqual(['zero', 'first', 'last']);
});

it('lends one entry with few reads, long after the last page that it gave', async () => {
  const cluster = await Scenario.formed(2, { ordering, tuning: { pageBytes: 1 } });
  const sendUnrelayed = async (text) => {
    cluster.drop(({ type }) => type === 'relay');
    const position = await cluster.send('b', text);
    await cluster.until(() => cluster.replica('a').ledger.position === position);
    cluster.drop();
  };
  await sendUnrelayed('early');
  await cluster.sendEach('b', numbered(30));
  const { log } = cluster.replica('b');
  const read = log.read.bind(log);
  let reads = 0;
  log.read = (...args) => (reads++, read(...args));
  await sendUnrelayed('late');
  expect(reads).toBeLessThan(10);
});

it('keeps what only it has, though its log is damaged, when a seal fails for want of another', async () => {
  const cluster = await Scenario.formed(3, {
    ordering,
    tuning: { pageBytes: 1, recentEntries: 3 },
  });
  await cluster.sendEach('a', ['the victim', 'second', 'third']);
  await cluster.pass(300);
  cluster.drop(
    ({ type }, from) => ['relay', 'entries'].includes(type) || (type === 'halted' && from === 'c'),
  );
  await cluster.send('a', 'only here');
  const file = files(cluster, 'a').get(named(cluster, 'a', '.log').at(-1));
  file.tamper({ offset: Buffer.from(file.bytes).indexOf('the victim'), bytes: Uint8Array.of(0) });
  watch(take(cluster.api('a'), 1));
  await cluster.until(() => cluster.node('b').stateOf('brake') === 'resumed');
  await cluster.pass(100);
  cluster.drop();
  await cluster.until(() => cluster.logs('a').match(/Mended|Starting over/));
  expect(await cluster.read('b', 1, { from: 4 })).toEqual(['only here']);
});

it('sets aside what a removed node wrote, though the snapshot that it gets is epochs later', async () => {
  const config = { retention: { maxAgeMs: 1000 } };
  const cluster = await Scenario.formed(4, { ordering, config });
  const heal = cluster.partition(['d'], ['a', 'b', 'c', 'operator']);
  await cluster.send('d', 'of d');
  const file = { ...cluster.config, nodes: cluster.config.nodes.slice(0, 3) };
  await cluster.world.finish(cluster.connect('operator', ['a']).api.apply(file, cluster.tuning));
  await cluster.send('a', 'of a');
  await cluster.until(() =>
    ['a', 'b', 'c'].every((id) => cluster.replica(id).archive.floor.position === 1),
  );
  heal();
  await cluster.until(() => !cluster.node('d').context);
  await cluster.pass(1000);
  expect(cluster.logs('d')).toContain('holds messages that the cluster has gone on without');
});

it.each([1, 2])('fails a backup whose source loses %i entries that it has lent', async (count) => {
  const cluster = await Scenario.formed(3, { ordering, tuning: { pageBytes: 1 } });
  const heal = cluster.partition(['a'], ['b', 'c']);
  await cluster.sendEach('a', numbered(3));
  await cluster.send('b', 'kept');
  const source = { ...cluster.config.nodes[0], length: count + 2, position: count + 1 };
  const pieces = copyLog(cluster.world.spawn('backup'), cluster.config, source);
  for (let at = 0; at <= count; at++) await cluster.world.finish(pieces.next());
  cluster.wipe('a');
  heal();
  await cluster.restart('a');
  await cluster.until(() => cluster.epochOf('a')?.number === 2);
  await cluster.send('b', 'later');
  await expect(cluster.world.finish(pieces.next())).rejects.toThrow('lost its log');
});
