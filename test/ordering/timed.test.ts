import { expect, it } from '@jest/globals';
import { loadConfig } from '../../config/load.js';
import { FIRST_BROADCAST_STREAM } from '../../core/log.js';
import { check } from '../../sim/checker.js';
import { Workload } from '../../sim/workload.js';
import { Scenario } from '../support/scenario.js';

const HOUR_MS = 3_600_000;
const formed = (nodes = 3, strategy = 'timed') =>
  Scenario.formed(nodes, { ordering: { strategy, timed: { delayMs: 60, skewMs: 40 } } });
const reports = (cluster) => cluster.lives.flatMap(({ disorder }) => disorder);

it('delivers at the timestamp plus the two bounds', async () => {
  const cluster = await formed();
  const { scheduler } = cluster.world;
  await cluster.send('a', 'first');
  const start = scheduler.now;
  void cluster.api('a').broadcast('second');
  await cluster.until(() => cluster.replica('c').ledger.position === 2);
  expect(scheduler.now - start).toBeGreaterThan(99);
  expect(scheduler.now - start).toBeLessThan(105);
});

it('gives one order, and no report, while clocks and delays keep within the bounds', async () => {
  const cluster = await formed(6);
  cluster.running.forEach(({ process }, at) => process.stepDate([-19, 19, 0][at % 3]));
  const workload = new Workload(cluster.world, 30);
  workload.excuses.add('NEEDS_TOTAL_ORDER');
  workload.history.mayRefuseKeys = true;
  for (const { api, process } of cluster.running) workload.add(api, process);
  await cluster.pass(400);
  cluster.node('b').seal();
  await cluster.pass(200);
  cluster.kill('a');
  await cluster.pass(200);
  workload.isBusy = false;
  await cluster.pass(1500);
  expect(workload.acknowledged).toBeGreaterThan(200);
  expect(check(workload.history, ['validity', 'agreement', 'causalOrder', 'totalOrder'])).toEqual(
    [],
  );
  expect(reports(cluster)).toEqual([]);
});

it.each([
  ['timed', ['of b', 'of a'], [{ peer: 'a', positions: [1, 2] }]],
  ['consensus', ['of a', 'of b'], []],
])('%s gives a node whose links are too slow %j', async (strategy, order, reported) => {
  const cluster = await formed(3, strategy);
  cluster.drop(({ type, stream }, _, to) => {
    const isOfA = strategy === 'timed' ? stream === FIRST_BROADCAST_STREAM : type === 'accept';
    return to === 'c' && (isOfA || type === 'entries');
  });
  void cluster.api('a').broadcast('of a');
  await cluster.pass(20);
  await cluster.send('b', 'of b');
  await cluster.pass(50);
  cluster.drop();
  expect(await cluster.read('a', 2)).toEqual(['of a', 'of b']);
  expect(await cluster.read('c', 2)).toEqual(order);
  await cluster.pass(50);
  expect(reports(cluster)).toEqual(reported);
  const { nodes } = await cluster.world.finish(cluster.api('a').status());
  expect(nodes.map(({ disorder }) => disorder ?? 0)).toEqual([0, 0, reported.length]);
});

it('is not held up by a clock that runs hours ahead, and forgets it once it is right', async () => {
  const cluster = await formed();
  const { process } = cluster.node('a');
  process.stepDate(HOUR_MS);
  await cluster.send('a', 'from the future');
  await cluster.until(() => cluster.replica('b').ledger.position === 1, 100);
  process.stepDate(-HOUR_MS);
  await cluster.send('b', 'late');
  await cluster.until(() => cluster.epochOf('b')?.number > 1);
  await cluster.settled();
  const before = reports(cluster).length;
  expect(before).toBe(3);
  for (const id of cluster.ids) await cluster.send(id, 'on time');
  await cluster.pass(200);
  expect(reports(cluster)).toHaveLength(before);
});

it('refuses bounds that would look like a failure', async () => {
  const nodes = [{ id: 'a', endpoint: 'tcp://127.0.0.1:7401' }];
  const ordering = { strategy: 'timed', timed: { delay: '1s' } };
  await expect(loadConfig({ ordering, nodes })).rejects.toThrow(
    'delay and skew add up to 1050ms, which is over half the election timeout; lower them, or make timing.electionTimeout at least 2100ms',
  );
  await expect(loadConfig({ ordering, nodes, timing: 'wan' })).resolves.toBeDefined();
});
