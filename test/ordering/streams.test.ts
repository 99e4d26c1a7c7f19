// What apbcast and PABCast share: who has a stream, and what becomes of its stored entries.
import { describe, expect, it } from '@jest/globals';
import { simConfig } from '../../sim/cluster.js';
import { numbered, Scenario, watch } from '../support/scenario.js';

const latestEpoch = (cluster: Scenario) =>
  Math.max(...cluster.ids.map((id) => cluster.epochOf(id)?.number ?? 0));

/** Each node sends for a second in turn, so that it has to wait for the others' timestamps. */
async function load(cluster: Scenario, seconds: number) {
  const sent = [];
  for (let step = 0; step < 4 * seconds; step++) {
    sent.push(cluster.api(cluster.ids[Math.floor(step / 4) % cluster.ids.length]).broadcast('x'));
    await cluster.pass(250);
  }
  await cluster.world.finish(Promise.all(sent));
}

describe('broken links between broadcasters', () => {
  const config = { timing: { heartbeatMs: 100, electionTimeoutMs: 400 } };

  it.each(['apbcast', 'pabcast'] as const)(
    'cost an idle %s cluster a few epochs, and then none',
    async (strategy) => {
      const cluster = await Scenario.formed(4, { ordering: { strategy }, config });
      cluster.partition(['a'], ['b']);
      cluster.partition(['c'], ['d']);
      await cluster.pass(2000);
      cluster.node('c').seal();
      await cluster.pass(12_000);
      const before = latestEpoch(cluster);
      await cluster.pass(16_000);
      expect(latestEpoch(cluster)).toBe(before);
      for (const [at, id] of cluster.ids.entries()) expect(await cluster.send(id, id)).toBe(at + 1);
    },
  );

  it('cost a busy merge ever fewer, and all have streams again once they mend', async () => {
    const cluster = await Scenario.formed(3, { ordering: { strategy: 'apbcast' }, config });
    await cluster.pass(500);
    const mend = cluster.partition(['a'], ['b']);
    await load(cluster, 30);
    const before = latestEpoch(cluster);
    await load(cluster, 20);
    expect(latestEpoch(cluster) - before).toBeLessThanOrEqual(5);
    mend();
    await cluster.pass(52_000);
    await load(cluster, 3);
    await cluster.settled();
    expect(cluster.epochOf('a')?.layout.streams).toHaveLength(3);
  });
});

it('delivers what a sole broadcaster had stored when its feeder failed', async () => {
  const nodes = simConfig(3).nodes.map((node, at) =>
    at === 0 ? node : { ...node, roles: ['acceptor' as const] },
  );
  const cluster = await Scenario.formed(3, {
    config: { nodes },
    ordering: { strategy: 'apbcast' },
  });
  await cluster.send('a', 'm1');
  cluster.drop(({ type }) => type === 'streamed');
  cluster.node('a').context!.overlay!.roots = () => ['b', 'c'];
  const sent = watch(cluster.api('a').broadcast('m2'));
  await cluster.pass(50);
  cluster.node('a').sabotageRole('feeder');
  await cluster.until(() => cluster.logs('a').includes('Restarting the feeder'));
  cluster.drop();
  await cluster.until(() => sent.isSettled, 5000);
  await cluster.expectLog(numbered(2));
});

it('delivers the tail of an epoch of own orders through a disk that is behind', async () => {
  const setup = { ordering: { strategy: 'pabcast' }, tuning: { backlogBytes: 2000 } } as const;
  const cluster = await Scenario.formed(3, setup);
  cluster.drop(({ type }) => type === 'round' || type === 'entries');
  for (const text of numbered(6)) {
    watch(cluster.api('a').broadcast(text.padEnd(3000)));
    await cluster.pass(20);
  }
  const { journal } = cluster.replica('a');
  const append = journal.append.bind(journal);
  // An entry that points to its vote is small, so something else must fill the backlog.
  journal.append = (...record) => {
    if (cluster.node('a').stateOf('sealer') !== 'decided') return append(...record);
    journal.append = append;
    cluster.replica('a').notes.set('ballast', 0, ' '.repeat(5000));
    return append(...record);
  };
  cluster.node('a').seal();
  await cluster.until(
    () => cluster.node('a').stateOf('sealer') === 'decided' || latestEpoch(cluster) > 1,
  );
  await cluster.until(() => cluster.epochOf('a')?.number === 2, 500);
  expect(cluster.replica('a').ledger.position).toBe(6);
});

it('has no acceptor hear from every member when an apbcast cluster starts again', async () => {
  const ordering = { strategy: 'apbcast', apbcast: { levels: 3, representatives: 1 } } as const;
  const cluster = await Scenario.formed(27, { ordering });
  await cluster.pass(300);
  for (const id of cluster.ids) cluster.kill(id);
  const heard = new Set<string>();
  cluster.spy((_, from, to) => to === 'e' && heard.add(from));
  for (const id of cluster.ids) cluster.start(id);
  await cluster.pass(2000);
  expect(heard).toContain('d');
  expect(heard.size).toBeLessThan(14);
});

it('ends the rest of a broadcaster that is the only way out for a member', async () => {
  const config = { timing: { heartbeatMs: 100, electionTimeoutMs: 400 } };
  const nodes = simConfig(4).nodes.map((node, at) => (at < 3 ? node : { ...node, roles: [] }));
  const ordering = { strategy: 'apbcast' } as const;
  const cluster = await Scenario.formed(4, { ordering, config: { ...config, nodes } });
  const hasStream = () => cluster.epochOf('b')?.layout.streams.some(({ node }) => node === 'a');
  for (let strikes = 0; strikes < 2; strikes++) {
    await cluster.until(hasStream);
    await cluster.pass(500);
    const wish = { type: 'renew', from: 'c', ordering: null, without: ['a'] };
    cluster.node('b').context!.tell({ ...wish, epoch: latestEpoch(cluster) });
    await cluster.until(() => !hasStream());
  }
  await cluster.until(() =>
    JSON.stringify(cluster.node('a').stateOf('streamer')).includes('rested'),
  );
  cluster.partition(['d'], ['b', 'c']);
  expect(await cluster.send('d', 'through a')).toBe(1);
});

it('delivers a bundle whose nomination the voters lost in a restart', async () => {
  const cluster = await Scenario.formed(3, { ordering: { strategy: 'pabcast' } });
  let nomination;
  cluster.drop((message) => message.type === 'round' && (nomination ??= message));
  watch(cluster.api('a').broadcast('m1'));
  await cluster.until(() => nomination);
  cluster.kill('a');
  for (const id of ['b', 'c']) {
    cluster.node(id).sabotageRole('voter');
    cluster.node(id).context!.tell({ ...nomination, from: 'a' });
  }
  await cluster.until(() => ['b', 'c'].every((id) => cluster.logs(id).includes('the voter')));
  cluster.drop();
  expect(await cluster.read('b', 1)).toEqual(['m1']);
});
