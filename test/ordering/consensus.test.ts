import { describe, expect, it } from '@jest/globals';
import { MiB } from '../../core/limits.js';
import { numbered, Scenario, take, watch } from '../support/scenario.js';

describe('ordering', () => {
  it.each([1, 2, 3, 5, 8])(
    'gives %i nodes one sequence, whichever of them is asked',
    async (size) => {
      const cluster = await Scenario.formed(size);
      for (const id of cluster.ids) await cluster.send(id, `from ${id}`);
      await cluster.expectLog(cluster.ids.map((id) => `from ${id}`));
    },
  );

  it('has many slots open at once', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    cluster.drop(({ type }) => type === 'accepted');
    for (const text of numbered(5)) {
      watch(cluster.api(leader).broadcast(text));
      await cluster.pass(5);
    }
    expect(cluster.replica(leader).votes.all()).toHaveLength(5);
    cluster.drop();
    await cluster.until(() => cluster.replica(leader).ledger.position === 5);
    await cluster.expectLog(numbered(5));
  });

  it("puts one turn's messages in one entry", async () => {
    const cluster = await Scenario.formed(3);
    const before = cluster.replica('a').log.length;
    await cluster.world.finish(
      Promise.all(numbered(500).map((m) => cluster.api('a').broadcast(m))),
    );
    expect(cluster.replica('a').log.length).toBe(before + 1);
  });

  it('acknowledges nothing, and delivers nothing, before a majority has synced', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    await cluster.pass(500);
    for (const id of cluster.except(leader)) cluster.world.diskOf(id).syncMs = 600;
    const sent = watch(cluster.api(leader).broadcast('slow'));
    await cluster.pass(290);
    expect(sent.isSettled).toBe(false);
    expect(cluster.ids.map((id) => cluster.replica(id).ledger.position)).toEqual([0, 0, 0]);
    await cluster.until(() => sent.isSettled);
    expect(sent.value).toEqual({ position: 1 });
  });

  it('writes a payload once on each node', async () => {
    const cluster = await Scenario.formed(7);
    await cluster.send('a', 'x'.repeat(MiB));
    await cluster.pass(1000);
    for (const id of cluster.ids) {
      const files = [...cluster.world.diskOf(id).files.values()];
      const bytes = files.reduce((sum, { seen }) => sum + seen.size, 0);
      expect(Math.floor(bytes / MiB)).toBe(1);
    }
  });

  it('writes nothing while idle', async () => {
    const cluster = await Scenario.formed(6);
    await cluster.send('f', 'last');
    await cluster.pass(1000);
    const writes: string[] = [];
    for (const id of cluster.ids)
      cluster.world.diskOf(id).beforeChange = (what) => writes.push(what);
    await cluster.pass(20_000);
    expect(writes).toEqual([]);
  });
});

describe('elections', () => {
  it('replaces a killed leader within a heartbeat or two', async () => {
    const cluster = await Scenario.formed(3);
    cluster.kill(cluster.leaderId);
    await cluster.until(() => cluster.leader, 200);
    await cluster.send(cluster.leaderId, 'after');
    await cluster.expectLog(['after']);
  });

  it('replaces a frozen leader, which follows once it thaws', async () => {
    const cluster = await Scenario.formed(3);
    const frozen = cluster.leaderId;
    const stale = watch(cluster.api(frozen).broadcast('second'));
    cluster.node(frozen).process.pause();
    await cluster.send(cluster.except(frozen)[0], 'first');
    cluster.node(frozen).process.resume();
    await cluster.until(() => stale.isSettled);
    await cluster.expectLog(['first', 'second']);
    expect(cluster.leaderId).not.toBe(frozen);
  });

  it('keeps a message that only the dead leader knew to be chosen', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [holder, other] = cluster.except(leader);
    cluster.drop(({ type }, from, to) => from === leader && (to === other || type !== 'accept'));
    expect(await cluster.send(leader, 'acknowledged')).toBe(1);
    cluster.cutPower(leader);
    expect(cluster.replica(holder).ledger.position).toBe(0);
    await cluster.send(other, 'later');
    await cluster.expectLog(['acknowledged', 'later']);
  });

  it('prefers the vote with the highest ballot to an older one for the same slot', async () => {
    const cluster = await Scenario.formed(3);
    const first = cluster.leaderId;
    const heal = cluster.partition([first], cluster.except(first));
    watch(cluster.api(first).broadcast('only on the first leader'));
    await cluster.pass(50);
    cluster.kill(first);
    await cluster.settled();

    const second = cluster.leaderId;
    cluster.drop(({ type }, from) => from === second && type !== 'accept');
    await cluster.send(second, 'chosen');
    cluster.kill(second);
    heal();
    await cluster.restart(first);
    await cluster.until(() => cluster.replica(first).ledger.position > 0);
    await cluster.expectLog(['chosen']);
  });

  it('fills a hole with nothing, and skips what overtook it until its sender resends', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const client = cluster.connect('x', cluster.except(leader)).api;
    await cluster.send(client, 'm1');
    const hole = cluster.replica(leader).log.length + 1;
    cluster.drop((message) => message.type === 'accept' && message.slot === hole);
    const sent = [];
    for (const text of ['m2', 'm3']) {
      sent.push(client.broadcast(text));
      await cluster.pass(10);
    }
    cluster.kill(leader);
    cluster.drop();
    expect(await cluster.world.finish(Promise.all(sent))).toEqual([
      { position: 2 },
      { position: 3 },
    ]);
    await cluster.expectLog(numbered(3));
  });

  it('recovers more votes than one frame may hold', async () => {
    const cluster = await Scenario.formed(3, { tuning: { pageBytes: 10 } });
    const leader = cluster.leaderId;
    cluster.drop(({ type }) => type === 'accepted');
    for (const text of numbered(8)) {
      watch(cluster.api(leader).broadcast(text));
      await cluster.pass(5);
    }
    cluster.kill(leader);
    cluster.drop();
    await cluster.until(() => cluster.leader?.context?.replica.ledger.position === 8);
    await cluster.expectLog(numbered(8));
  });

  it.each(['cut off', 'restarted'])('lets no node that was %s unseat the leader', async (how) => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [absent] = cluster.except(leader);
    const { promised } = cluster.replica(leader).votes;
    const heal = cluster.partition([absent], cluster.except(absent));
    if (how === 'restarted') cluster.kill(absent);
    await cluster.pass(5000);
    heal();
    if (how === 'restarted') await cluster.restart(absent);
    await cluster.pass(5000);
    await cluster.settled();
    expect(cluster.leaderId).toBe(leader);
    expect(cluster.replica(leader).votes.promised).toEqual(promised);
  });

  it('makes a leader that hears no majority step down', async () => {
    const cluster = await Scenario.formed(3);
    const deaf = cluster.leaderId;
    cluster.cut(cluster.except(deaf), [deaf]);
    await cluster.until(() => !cluster.node(deaf).isLeader, 1500);
    expect(cluster.logs(deaf)).toMatch(/Stepping down for want of a majority/);
    expect(await cluster.send(cluster.except(deaf)[0], 'goes on')).toBe(1);
  });

  it('elects a leader even when a sync takes longer than an election may', async () => {
    const cluster = await Scenario.formed(3);
    for (const id of cluster.ids) cluster.world.diskOf(id).syncMs = 1200;
    cluster.kill(cluster.leaderId);
    await cluster.until(() => cluster.leader, 60_000);
    expect(await cluster.send(cluster.leaderId, 'at last')).toBe(1);
  });
});

describe('a node that is behind or apart', () => {
  it("catches up from its peers' disks", async () => {
    const tuning = { recentEntries: 2, pageBytes: 500, segmentBytes: 2000, markEveryBytes: 700 };
    const cluster = await Scenario.formed(3, { tuning });
    const [laggard] = cluster.except(cluster.leaderId);
    cluster.kill(laggard);
    await cluster.sendEach(cluster.leaderId, numbered(400));
    await cluster.restart(laggard);
    await cluster.expectLog(numbered(400));
  });

  it('sends and reads through a peer when it cannot reach the leader', async () => {
    const cluster = await Scenario.formed(3);
    const leader = cluster.leaderId;
    const [apart] = cluster.except(leader);
    cluster.partition([apart], [leader]);
    await cluster.sendEach(apart, numbered(3));
    expect(await cluster.read(apart, 3)).toEqual(numbered(3));
    expect(cluster.leaderId).toBe(leader);
  });

  it('orders nothing in a minority', async () => {
    const cluster = await Scenario.formed(5);
    const side = [cluster.leaderId, cluster.except(cluster.leaderId)[0]];
    const heal = cluster.partition(side, cluster.except(...side));
    const stuck = watch(cluster.api(side[0]).broadcast('minority'));
    await cluster.send(cluster.except(...side)[0], 'majority');
    await cluster.pass(5000);
    expect(stuck.isSettled).toBe(false);
    heal();
    await cluster.until(() => stuck.isSettled);
    await cluster.expectLog(['majority', 'minority']);
  });
});

describe('a power cut of every node', () => {
  it.each([1, 3])('loses nothing that %i nodes had just acknowledged', async (size) => {
    for (let seed = 1; seed <= 8; seed++) {
      const cluster = await Scenario.formed(size, { seed });
      await cluster.sendEach('a', numbered(3));
      for (const id of cluster.ids) cluster.cutPower(id);
      for (const id of cluster.ids) await cluster.restart(id);
      await cluster.send('a', 'm4');
      await cluster.expectLog(numbered(4));
    }
  });
});

describe('a disk that hangs', () => {
  it.each(['leader', 'follower'])(
    'under a %s holds up neither the cluster nor its readers',
    async (role) => {
      const cluster = await Scenario.formed(3, { tuning: { backlogBytes: 2000 } });
      const hung = role === 'leader' ? cluster.leaderId : cluster.except(cluster.leaderId)[0];
      const [healthy] = cluster.except(hung);
      const heal = cluster.cut([healthy], ['x']);
      const reading = take(cluster.connect('x', [hung, healthy]).api, 60);
      await cluster.pass(2000);
      heal();
      const cure = cluster.world.diskOf(hung).hang();
      const texts = numbered(60, 'x'.repeat(300));
      await cluster.sendEach(healthy, texts);
      expect(await cluster.world.finish(reading)).toHaveLength(60);
      expect(cluster.logs(hung)).toMatch(/The disk is not keeping up/);
      cure();
      await cluster.expectLog(texts);
    },
  );
});
