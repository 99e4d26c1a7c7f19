import { describe, expect, it } from '@jest/globals';
import { TOTAL_STRATEGIES, type NodeConfig } from '../../core/cluster.js';
import { simNode } from '../../sim/cluster.js';
import { acceptors, begin, nodesOf } from '../support/node-changes.js';
import { DISTINCT_STRATEGIES, numbered, Scenario, watch } from '../support/scenario.js';

/** Those that are removed are destroyed as soon as `apply` returns. */
async function change(cluster: Scenario, nodes: NodeConfig[]) {
  const { file, steps, applied } = begin(cluster, nodes);
  await cluster.world.finish(applied);
  cluster.adopt(file);
  return steps;
}

describe.each(DISTINCT_STRATEGIES)('under %s', (strategy) => {
  it('every node is replaced, and a client of the first ones goes on', async () => {
    const cluster = await Scenario.formed(3, { ordering: { strategy } });
    const { api } = cluster.connect('x');
    for (const [at, ids] of ['abcde', 'cdefg', 'efg', 'fgh'].entries()) {
      await cluster.send(api, `m${at + 1}`);
      await change(cluster, nodesOf(ids));
      await cluster.pass(300);
    }
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    await cluster.send(api, 'm5');
    await cluster.expectLog(numbered(5));
    expect(acceptors(cluster, 'h')).toBe('fgh');
  });
});

describe.each(TOTAL_STRATEGIES)('under %s', (strategy) => {
  it('a node that is told to stop hands over first', async () => {
    const cluster = await Scenario.formed(3, { ordering: { strategy } });
    await cluster.pass(600);
    const leaver = cluster.leader?.self.id ?? 'a';
    await cluster.world.finish(cluster.api(leaver).stop());
    const { ordering, replica } = cluster.node(cluster.except(leaver)[0]).context!;
    expect(ordering.leader).not.toBe(leaver);
    expect(ordering.leader ?? replica.epoch!.record.layout.streams[0]).toBeDefined();
    expect(replica.epoch!.record.layout.streams.map(({ node }) => node)).not.toContain(leaver);
  });
});

describe('apply', () => {
  it('grows one node to three', async () => {
    const cluster = await Scenario.formed(1);
    await cluster.send('a', 'alone');
    expect(await change(cluster, nodesOf('abc'))).toEqual([
      'add b at tcp://b:7401, as acceptor and broadcaster',
      'add c at tcp://c:7401, as acceptor and broadcaster',
    ]);
    cluster.wipe('a');
    await cluster.send('b', 'without a');
    await cluster.expectLog(['alone', 'without a']);
  });

  it('warns of a file that differs at a restart, and not of the one that a node joined by', async () => {
    const cluster = await Scenario.formed(3);
    const interim = {
      ...cluster.config,
      nodes: [...nodesOf('abc'), { ...simNode('d'), roles: [] }],
    };
    cluster.start('d', interim);
    await cluster.world.finish(begin(cluster, nodesOf('abcd'), { starts: false }).applied);
    await cluster.pass(1000);
    expect(cluster.timesLogged('with this file would')).toBe(0);
    cluster.kill('d');
    cluster.start('d', interim);
    await cluster.until(() => cluster.timesLogged('would change the roles of d') > 0);
  });

  it('gives no vote to a node until it has the log', async () => {
    const cluster = await Scenario.formed(3);
    cluster.drop(({ type }, _from, to) => to === 'd' && type === 'entries');
    const applying = watch(begin(cluster, nodesOf('abcd')).applied);
    await cluster.pass(5000);
    expect([applying.isSettled, acceptors(cluster, 'a')]).toEqual([false, 'abc']);
    cluster.drop();
    await cluster.until(() => applying.isSettled);
    expect(acceptors(cluster, 'a')).toBe('abcd');
  });

  it('says which node it waited for in vain', async () => {
    const cluster = await Scenario.formed(3);
    const { applied } = begin(cluster, nodesOf('abd'), { starts: false });
    await expect(cluster.world.finish(applied)).rejects.toThrow(
      'd must be running and have the log first',
    );
    expect(acceptors(cluster, 'a')).toBe('abc');
    expect(await change(cluster, nodesOf('abc'))).toEqual(['remove d']);
  });

  it('changes nothing in a dry run', async () => {
    const cluster = await Scenario.formed(3);
    const { applied, steps } = begin(cluster, [...nodesOf('a'), simNode('b', [])], {
      dryRun: true,
    });
    await cluster.world.finish(applied);
    await cluster.pass(1000);
    expect(steps).toEqual([
      'change the roles of b from acceptor and broadcaster to a plain member',
      'remove c',
    ]);
    expect(cluster.epochOf('a')?.number).toBe(1);
  });

  it('refuses to lose the quorum, but replaces a node that is dead', async () => {
    const cluster = await Scenario.formed(3);
    cluster.kill('c');
    await expect(change(cluster, nodesOf('ac'))).rejects.toThrow(
      'would lose its quorum: it would need 2 of the acceptors a, c, and c is down',
    );
    await change(cluster, nodesOf('abd'));
    expect(acceptors(cluster, 'd')).toBe('abd');
  });

  it('leaves the roles that were defaulted, however the list is ordered', async () => {
    const cluster = await Scenario.formed(6);
    const reordered = [...'fedcba'].map((id, at) => ({
      ...simNode(id, at < 5 ? undefined : []),
      hasDefaultRoles: true,
    }));
    expect(await change(cluster, reordered)).toEqual([]);
  });

  it('is not undone by a node that restarts with the file from before', async () => {
    const cluster = await Scenario.formed(3);
    const stale = cluster.config;
    await change(cluster, nodesOf('abd'));
    cluster.kill('a');
    await cluster.world.finish(cluster.start('a', stale).started);
    cluster.kill('b');
    await cluster.send('a', 'with d alone');
    await cluster.until(() => cluster.logs('a').includes('remove d'));
    expect(acceptors(cluster, 'a')).toBe('abd');
  });
});

describe('a removed node', () => {
  it('stays until its successors hold the log, and then stops', async () => {
    const cluster = await Scenario.formed(3);
    await change(cluster, [...nodesOf('abc'), simNode('d', []), simNode('e', [])]);
    await cluster.send('a', 'kept');
    await cluster.settled();
    const cures = ['d', 'e'].map((id) => cluster.world.diskOf(id).hang());
    const applying = watch(begin(cluster, nodesOf('cde')).applied);
    await cluster.until(() => acceptors(cluster, 'a') === 'cde');
    await cluster.pass(3000);
    expect([applying.isSettled, cluster.node('a').failure]).toEqual([false, undefined]);
    for (const cure of cures) cure();
    await cluster.until(() => applying.isSettled && cluster.node('a').failure);
    expect(cluster.node('a').failure).toMatchObject({ code: 'REMOVED' });
  });

  it('that slept through it disturbs nobody, and learns of it', async () => {
    const cluster = await Scenario.formed(4);
    const sleeper = cluster.leaderId;
    cluster.node(sleeper).process.pause();
    const rest = cluster.except(sleeper);
    await cluster.settled(rest);
    await cluster.world.finish(begin(cluster, nodesOf(rest.join(''))).applied);
    await cluster.settled(rest);
    const before = [cluster.epochOf(rest[0])?.number, cluster.replica(rest[0]).votes.promised];
    cluster.node(sleeper).process.resume();
    const sent = watch(cluster.api(sleeper).broadcast('from outside'));
    await cluster.until(() => sent.isSettled);
    expect(sent.error).toMatchObject({ code: 'REMOVED' });
    expect([cluster.epochOf(rest[0])?.number, cluster.replica(rest[0]).votes.promised]).toEqual(
      before,
    );
    expect(cluster.replica(rest[0]).ledger.position).toBe(0);
  });

  it('can be added again under its id', async () => {
    const cluster = await Scenario.formed(4);
    await cluster.send('a', 'before');
    await change(cluster, nodesOf('abc'));
    await change(cluster, nodesOf('abcd'));
    await cluster.pass(2000);
    await cluster.send('d', 'after');
    await cluster.expectLog(['before', 'after']);
  });
});
