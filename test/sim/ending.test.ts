import { expect, it } from '@jest/globals';
import { DATA_EPILOGUES } from '../../sim/epilogues/data.js';
import { demandProgress } from '../../sim/progress.js';
import { Witness } from '../../sim/witness.js';
import { Workload } from '../../sim/workload.js';
import { World } from '../../sim/world.js';
import { flip, long } from '../support/folders.js';
import { Scenario, watch } from '../support/scenario.js';

it('does not end a run while nodes at one position hold different messages', async () => {
  const cluster = await Scenario.formed(3, { ordering: { strategy: 'pabcast' } });
  const end = () => demandProgress(cluster, new Workload(cluster.world, 10), () => {}, 0);
  expect(await end()).toBeUndefined();
  Object.defineProperty(cluster.replica('b').ledger, 'digest', { value: 'another' });
  expect(await end()).toBe('the nodes ended with different digests');
});

it('does not wait for a message that a power cut took, together with its epoch', async () => {
  const cluster = await Scenario.formed(3);
  const witness = new Witness(false);
  cluster.node('c').onEntry = (entry) => witness.note(entry, cluster.replica('c').folderId);
  const cure = cluster.world.diskOf('c').hang();
  watch(cluster.apply({ strategy: 'fifo', relaying: { uniform: false } }));
  await cluster.until(() => cluster.epochOf('c')?.number === 2);
  watch(cluster.api('c').broadcast('unsynced'));
  await cluster.until(() => witness.labels.length === 1);
  cluster.cutPower('c');
  cure();
  cluster.start('c').onRecovery = ({ replica }) => witness.noteStart(replica);
  await cluster.settled();
  expect(witness.labels).toEqual([]);
});

it('still waits for a message that a peer has, when its broadcaster is put back', async () => {
  const cluster = await Scenario.formed(3, {
    ordering: { strategy: 'fifo', relaying: { uniform: false } },
  });
  const witness = new Witness(false);
  const [record] = await cluster.world.finish(cluster.replica('a').log.read('index', 1));
  witness.note(record);
  for (const life of cluster.running)
    life.onEntry = (entry) => witness.note(entry, life.context.replica.folderId);
  await cluster.send('c', 'shared');
  await cluster.read('a', 1);
  witness.noteStart({ ...cluster.replica('c'), taken: [] });
  expect(witness.labels).toEqual(['shared']);
});

it('sends nothing more of its load once the faults are over, even within a burst', async () => {
  for (let seed = 1; seed <= 20; seed++) {
    const world = new World(seed);
    const workload = new Workload(world, 10);
    const silent = { broadcast: () => new Promise<never>(() => {}), async *messages() {} };
    workload.add(silent, world.spawn('a').clock);
    const [user] = workload.users;
    expect(await world.scheduler.runUntil(() => user.sent > 0, 100)).toBe(true);
    const { sent } = user;
    workload.isBusy = false;
    await world.scheduler.runFor(100);
    expect(user.sent).toBe(sent);
  }
});

it('leaves the only sound copy of the old log with a node whose folder is sound', async () => {
  const cluster = await Scenario.formed(3);
  await cluster.sendEach('a', long(5));
  await cluster.pass(500);
  flip(cluster, 'a', 'identity');
  const play = DATA_EPILOGUES['the only sound copy of the old log is away'];
  expect(await play(cluster, ['a'])).toBeUndefined();
  await cluster.until(() => cluster.logs('c').includes('Mended'));
});
