// uniform: false, once entries that were heard of are lost for good.
import { expect, it } from '@jest/globals';
import { unreadiness } from '../../actors/readiness.js';
import { LOOKAHEAD_ENTRIES } from '../../core/limits.js';
import { begin, nodesOf } from '../support/node-changes.js';
import { numbered, Scenario, watch } from '../support/scenario.js';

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
