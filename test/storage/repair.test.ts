import { describe, expect, it } from '@jest/globals';
import { usedSize } from '../../sim/file.js';
import { segmentName } from '../../storage/segment.js';
import { files, flip, long, named, remove, SPOILS } from '../support/folders.js';
import { errorsOf } from '../support/replicas.js';
import {
  DISTINCT_STRATEGIES,
  numbered,
  Scenario,
  take,
  textOf,
  watch,
  type Setup,
} from '../support/scenario.js';

const tuning = { segmentBytes: 1500, pageBytes: 400, recentEntries: 1 };
const TEXTS = long(12);

async function filled(nodes = 3, setup: Setup = {}) {
  const cluster = await Scenario.formed(nodes, { tuning, ...setup });
  await cluster.sendEach('a', TEXTS);
  await cluster.settled();
  await cluster.pass(500);
  return cluster;
}

const lastSegment = (cluster: Scenario, id: string) => named(cluster, id, '.log').at(-1)!;
const isMended = (cluster: Scenario, id: string) => cluster.logs(id).includes('Mended positions');

async function inOwnOrders(seed: number) {
  const small = { pageBytes: 400, recentEntries: 1 };
  const cluster = await Scenario.formed(3, {
    seed,
    tuning: small,
    ordering: { strategy: 'pabcast' },
  });
  cluster.world.network.weather = { ...cluster.world.network.weather, delayMs: 20 };
  const sendAll = async (id: string) => {
    for (const text of long(8, id)) await cluster.api(id).broadcast(text);
  };
  await cluster.world.finish(Promise.all(cluster.ids.map(sendAll)));
  await cluster.pass(500);
  return cluster;
}

/** Node c is down, and lacks what the others' first segments hold. */
async function withLaggard() {
  const cluster = await Scenario.formed(3, { tuning });
  cluster.kill('c');
  await cluster.sendEach('a', TEXTS);
  await cluster.pass(500);
  return cluster;
}

function cutShort(cluster: Scenario, id: string, share: number) {
  const file = files(cluster, id).get(lastSegment(cluster, id))!;
  file.tamper({ size: Math.floor(share * usedSize(file.bytes)) });
}

/** The others must now need it, both for its vote and for its log. */
async function expectRelied(cluster: Scenario, id: string) {
  await cluster.settled();
  cluster.kill('a');
  await cluster.send(id, 'last');
  await cluster.expectLog([...TEXTS, 'last']);
  expect(errorsOf(cluster)).toEqual([]);
}

describe('damage that a start meets', () => {
  describe.each(SPOILS)('%s', (_, spoil) => {
    it.each(['identity', '.log'])(
      'of the last %s file is repaired from the peers',
      async (ending) => {
        const cluster = await filled();
        const name = named(cluster, 'c', ending).at(-1)!;
        cluster.kill('c');
        spoil(cluster, 'c', name);
        const before = cluster.world.diskOf('c').copy();
        await cluster.restart('c');
        await expectRelied(cluster, 'c');
        expect(cluster.logs('c')).toMatch(/Starting over, as the data in .* is damaged/);
        for (const [each, { bytes }] of before)
          expect(files(cluster, 'c').get(`aside-1.${each}`)?.bytes).toEqual(bytes);
      },
    );
  });

  it.each(DISTINCT_STRATEGIES)(
    'costs the node its vote until it has the log, under %s',
    async (strategy) => {
      const cluster = await Scenario.formed(3, { ordering: { strategy } });
      cluster.kill('b');
      await cluster.send('a', 'only on a and c');
      cluster.kill('a');
      cluster.kill('c');
      flip(cluster, 'c', lastSegment(cluster, 'c'));
      await cluster.restart('b');
      await cluster.restart('c');
      const second = watch(cluster.api('c').broadcast('second'));
      await cluster.pass(5000);
      expect(second.isSettled).toBe(false);
      await cluster.restart('a');
      await cluster.until(() => second.isSettled);
      await cluster.expectLog(['only on a and c', 'second']);
    },
  );

  it('on every node is never taken for a first start', async () => {
    const cluster = await filled();
    for (const id of cluster.ids) cluster.kill(id);
    for (const id of cluster.ids) flip(cluster, id, lastSegment(cluster, id));
    for (const id of [...cluster.ids, ...cluster.ids]) {
      cluster.kill(id);
      await cluster.restart(id);
    }
    await cluster.until(() => cluster.logs('c').includes('no peer with a log has answered'));
    expect(cluster.ids.map((id) => cluster.epochOf(id))).toEqual([undefined, undefined, undefined]);
  });

  it.each([1, 2])('stops one of %i acceptors, and changes nothing', async (nodes) => {
    const cluster = await filled(nodes);
    cluster.kill('a');
    flip(cluster, 'a', lastSegment(cluster, 'a'));
    const names = [...files(cluster, 'a').keys()];
    await expect(cluster.restart('a')).rejects.toThrow(/fails its checksum.*restore a backup/);
    expect([...files(cluster, 'a').keys()]).toEqual(names);
  });

  it('counts no repair for a start that failed before it had set anything aside', async () => {
    const cluster = await filled();
    const disk = cluster.world.diskOf('c');
    cluster.kill('c');
    flip(cluster, 'c', lastSegment(cluster, 'c'));
    disk.failure = { kind: 'sync', met() {} };
    for (let times = 0; times < 4; times++) {
      await expect(cluster.restart('c')).rejects.toMatchObject({ code: 'DISK_FAILED' });
      cluster.kill('c');
    }
    disk.failure = undefined;
    await cluster.restart('c');
    await expectRelied(cluster, 'c');
  });

  it('is repaired three times, and then blamed on the disk', async () => {
    const cluster = await Scenario.formed(3);
    const damage = async () => {
      await cluster.settled();
      await cluster.pass(300);
      cluster.kill('c');
      flip(cluster, 'c', lastSegment(cluster, 'c'));
      return cluster.restart('c');
    };
    for (let times = 0; times < 3; times++) await damage();
    await expect(damage()).rejects.toThrow('Check the disk');
  });
});

describe('damage to the older log', () => {
  it.each(SPOILS)('is found unasked, and mended for good: %s', async (_, spoil) => {
    const cluster = await filled();
    const { folderId } = cluster.replica('c');
    cluster.kill('c');
    spoil(cluster, 'c', named(cluster, 'c', '.log')[1]);
    await cluster.restart('c');
    await cluster.until(() => isMended(cluster, 'c') && !cluster.replica('c').archive.isBusy);
    for (const id of cluster.ids) cluster.cutPower(id);
    await cluster.restart('c');
    expect(await cluster.read('c', TEXTS.length)).toEqual(TEXTS);
    expect(cluster.replica('c').folderId).toBe(folderId);
  });

  it('holds a reader until it is mended, in the open segment and in a mended one too', async () => {
    const cluster = await filled(3, { tuning: { recentEntries: 1 } });
    for (const ending of ['.log', '.mended']) {
      flip(cluster, 'c', named(cluster, 'c', ending)[0]);
      expect(await cluster.read('c', TEXTS.length)).toEqual(TEXTS);
    }
    expect(cluster.logs('c').match(/Mended/g)).toHaveLength(2);
    await expectRelied(cluster, 'c');
  });

  it('on two nodes costs neither its vote, nor a wiped third its copy', async () => {
    const cluster = await filled(3, { tuning: { ...tuning, segmentBytes: 700 } });
    expect(named(cluster, 'b', '.log').length).toBeGreaterThan(3);
    flip(cluster, 'a', named(cluster, 'a', '.log')[0]);
    flip(cluster, 'b', named(cluster, 'b', '.log').at(-2)!);
    cluster.wipe('c');
    await cluster.restart('c');
    await expectRelied(cluster, 'c');
  });

  it('waits for a peer that is down, and calls nothing lost', async () => {
    const cluster = await filled();
    cluster.kill('a');
    for (const id of ['b', 'c']) flip(cluster, id, named(cluster, id, '.log')[0]);
    const reading = watch(take(cluster.api('c'), TEXTS.length));
    await cluster.pass(5000);
    expect(reading.isSettled).toBe(false);
    await cluster.restart('a');
    await cluster.until(() => reading.isSettled);
    expect(reading.value?.map(textOf)).toEqual(TEXTS);
  });

  it("loses nothing that only the leader's log and a peer's vote hold", async () => {
    const cluster = await Scenario.formed(3, { tuning: { recentEntries: 0 } });
    const leader = cluster.leaderId;
    const [voter, other] = cluster.except(leader);
    cluster.drop(({ type }, from, to) => from === leader && (type !== 'accept' || to === other));
    await cluster.send(leader, 'rare');
    await cluster.pass(300);
    // It leads again under a later ballot, whose commits say nothing of that vote.
    const heal = cluster.partition([voter], [other]);
    cluster.kill(leader);
    await cluster.restart(leader);
    flip(cluster, leader, lastSegment(cluster, leader));
    cluster.drop();
    await cluster.until(() => cluster.node(leader).isLeader);
    heal();
    await cluster.expectLog(['rare']);
    expect(errorsOf(cluster)).toEqual([]);
  });

  it('lets a laggard that holds votes go on voting while the sound copy is away', async () => {
    const cluster = await withLaggard();
    cluster.kill('b');
    flip(cluster, 'a', named(cluster, 'a', '.log')[0]);
    await cluster.restart('c');
    for (const text of numbered(10)) {
      await cluster.send('a', text);
      await cluster.pass(1000);
    }
  });

  it("is lost in the end, though a laggard's votes might have been for it", async () => {
    const cluster = await withLaggard();
    for (const id of ['a', 'b']) flip(cluster, id, named(cluster, id, '.log')[0]);
    const { length } = cluster.replica('a').log;
    cluster.drop(({ type }, _, to) => type === 'spares' && to !== 'c');
    await cluster.restart('c');
    while (cluster.replica('c').votes.all().length === 0) await cluster.send('a', 'more');
    cluster.drop();
    await expect(cluster.read('a', 1)).rejects.toMatchObject({ code: 'DATA_DAMAGED' });
    await cluster.until(() => (cluster.node('c').context?.replica.log.length ?? 0) > length);
    await cluster.pass(15_000);
    expect(cluster.epochOf('a')!.number).toBeLessThan(4);
  });

  it.each(['.log', '.snapshot'])(
    'is found in the last %s file, though memory has all of it',
    async (ending) => {
      const cluster = await Scenario.formed(3);
      cluster.replica('c').takeSnapshot();
      await cluster.sendEach('a', TEXTS);
      await cluster.pass(500);
      flip(cluster, 'c', named(cluster, 'c', ending).at(-1)!);
      cluster.node('c').process.stepClock(25 * 3_600_000);
      await cluster.pass(5000);
      cluster.kill('c');
      await cluster.restart('c');
      await expectRelied(cluster, 'c');
      expect(cluster.timesLogged('Starting over')).toBe(0);
    },
  );

  it('is mended at once when the patrol is long over', async () => {
    const cluster = await filled();
    await cluster.pass(30_000);
    flip(cluster, 'c', named(cluster, 'c', '.log')[0]);
    watch(take(cluster.api('c'), 1));
    await cluster.until(() => isMended(cluster, 'c'), 200);
  });

  it('is mended where it can be, while another part waits for a peer', async () => {
    const cluster = await filled();
    cluster.kill('b');
    for (const id of ['a', 'c']) flip(cluster, id, named(cluster, id, '.log')[0]);
    watch(take(cluster.api('c'), 1));
    await cluster.pass(1000);
    const { base, position } = cluster
      .replica('c')
      .archive.cuts.findLast((cut) => cut.position < 8)!;
    flip(cluster, 'c', segmentName(base));
    expect(await cluster.read('c', 1, { from: position + 1 })).toEqual([TEXTS[position]]);
    expect(isMended(cluster, 'c')).toBe(true);
  });

  it('is mended from peers that take longer than the timeout', async () => {
    const cluster = await filled();
    for (const id of ['a', 'b']) {
      const { log } = cluster.replica(id);
      const read = log.read.bind(log);
      log.read = (...args) =>
        new Promise((resolve) => cluster.node(id).process.after(700, () => resolve(read(...args))));
    }
    flip(cluster, 'c', named(cluster, 'c', '.log')[0]);
    expect(await cluster.read('c', TEXTS.length)).toEqual(TEXTS);
  });

  it.each([1, 2, 3])('in two orders of their own is mended from a third: seed %i', async (seed) => {
    const cluster = await inOwnOrders(seed);
    for (const [id, share] of [
      ['a', 0.5],
      ['b', 0.7],
    ] as const)
      cutShort(cluster, id, share);
    const readings = ['a', 'b'].map((id) => take(cluster.api(id), 24));
    for (const messages of await cluster.world.finish(Promise.all(readings)))
      expect(new Set(messages.map(textOf)).size).toBe(24);
  });

  it('that no peer can mend fails the reader, who is told where to go on', async () => {
    const cluster = await filled();
    for (const id of cluster.ids) flip(cluster, id, named(cluster, id, '.log')[0]);
    const error = await cluster.read('b', 1).catch((cause) => cause);
    expect(error).toMatchObject({
      code: 'DATA_DAMAGED',
      message: expect.stringMatching(/checksum/),
    });
    const rest = TEXTS.slice(error.firstPosition - 1);
    expect(await cluster.read('b', rest.length, { from: error.firstPosition })).toEqual(rest);

    cluster.wipe('c');
    await cluster.restart('c');
    await cluster.settled();
    expect(cluster.replica('c').ledger.digest).toBe(cluster.replica('a').ledger.digest);
  });

  it.each([1, 2, 3])(
    'gives a reader each message once, though its order changes: seed %i',
    async (seed) => {
      const cluster = await inOwnOrders(seed);
      cutShort(cluster, 'c', 0.7);
      const texts = await cluster.read('c', 24);
      expect(isMended(cluster, 'c')).toBe(true);
      expect(texts.toSorted()).toEqual(cluster.ids.flatMap((id) => long(8, id)));
    },
  );

  it('in a snapshot has a laggard given the next one', async () => {
    const cluster = await filled(3, { config: { retention: { maxBytes: 12_000 } } });
    cluster.kill('c');
    await cluster.sendEach('a', long(40));
    await cluster.pass(2500);
    for (const id of ['a', 'b']) remove(cluster, id, named(cluster, id, '.snapshot')[0]);
    await cluster.restart('c');
    await cluster.settled();
    expect(cluster.logs('a') + cluster.logs('b')).toContain('snapshot is missing');
    expect(cluster.replica('c').ledger.digest).toBe(cluster.replica('a').ledger.digest);
  });
});

describe('a sync that failed', () => {
  it('is made good at the next start, though the system takes those pages for stored', async () => {
    const cluster = await Scenario.formed(1);
    const disk = cluster.world.diskOf('a');
    await cluster.pass(500);
    disk.failure = { kind: 'sync', met() {} };
    await expect(cluster.send('a', 'doubtful')).rejects.toMatchObject({
      code: 'DISK_FAILED',
      outcome: 'unknown',
    });
    disk.failure = undefined;
    cluster.kill('a');
    await cluster.restart('a');
    await cluster.send('a', 'acknowledged');
    cluster.cutPower('a');
    await cluster.restart('a');
    await cluster.expectLog(['doubtful', 'acknowledged']);
  });
});
