import { describe, expect, it } from '@jest/globals';
import type { SimFile } from '../../sim/file.js';
import { files, long, named } from '../support/folders.js';
import { Scenario, take, textOf, watch, type Setup } from '../support/scenario.js';

const tuning = { segmentBytes: 1500, pageBytes: 200, recentEntries: 2 };
const trimming = (retention = { maxBytes: 12_000 }): Setup => ({ tuning, config: { retention } });
const firstOf = (cluster: Scenario, id: string) => cluster.replica(id).archive.floor.position + 1;

describe('a snapshot', () => {
  it('is where a start begins, while the whole log can still be read', async () => {
    const cluster = await Scenario.formed(1, { tuning });
    await cluster.sendEach('a', long(60));
    await cluster.pass(300);
    cluster.kill('a');
    const [oldest] = named(cluster, 'a', '.log');
    const { seen } = files(cluster, 'a').get(oldest)!;
    let reads = 0;
    const read = seen.read.bind(seen);
    seen.read = (...args) => (reads++, read(...args));
    await cluster.restart('a');
    expect(reads).toBe(0);
    expect(await cluster.read('a', 1, { from: 37 })).toEqual([long(60)[36]]);
    await cluster.expectLog(long(60));
    expect(reads).toBeGreaterThan(0);
  });

  it('holds the tables that make a repeat harmless', async () => {
    const cluster = await Scenario.formed(3, trimming());
    await cluster.send('a', 'once', { id: 'key' });
    await cluster.sendEach('a', long(80));
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    expect(firstOf(cluster, 'b')).toBeGreaterThan(1);
    expect(await cluster.send('b', 'twice', { id: 'key' })).toBe(1);
    expect(await cluster.send('b', 'next')).toBe(82);
  });

  it('keeps a promise and a vote that the log does not hold yet', async () => {
    const cluster = await Scenario.formed(3);
    const [follower] = cluster.except(cluster.leaderId);
    cluster.drop(
      ({ type }, _from, to) => to === follower && ['commit', 'heartbeat', 'entries'].includes(type),
    );
    await cluster.send(cluster.leaderId, 'voted');
    await cluster.pass(20);
    const before = cluster.replica(follower);
    before.takeSnapshot();
    await cluster.pass(50);
    cluster.cutPower(follower);
    await cluster.restart(follower);
    const { votes, archive } = cluster.replica(follower);
    expect(archive.cuts).toHaveLength(2);
    expect(votes.promised).toMatchObject({ ...before.votes.promised });
    expect(votes.all().map(({ slot }) => slot)).toEqual([2]);
  });

  it.each([
    [
      'flipped',
      (file: SimFile) =>
        file.change({ offset: 60, bytes: Uint8Array.of(file.seen.read(60, 1)[0] ^ 1) }),
      /snapshot fails its checksum/,
    ],
    ['cut short', (file: SimFile) => file.change({ size: 10 }), /snapshot is cut short/],
  ])('that is %s stops the node', async (_, spoil, problem) => {
    const cluster = await Scenario.formed(1, trimming());
    await cluster.sendEach('a', long(20));
    cluster.kill('a');
    spoil(files(cluster, 'a').get(named(cluster, 'a', '.snapshot').at(-1)!)!);
    await expect(cluster.restart('a')).rejects.toMatchObject({
      code: 'DATA_DAMAGED',
      message: expect.stringMatching(problem),
    });
  });
});

describe('retention', () => {
  it('bounds the disk, and tells a reader below the floor where that is', async () => {
    const cluster = await Scenario.formed(3, trimming());
    await cluster.send('a', 'first');
    const [{ cursor }] = await cluster.world.finish(take(cluster.api('a'), 1));
    await cluster.sendEach('a', long(200));
    await cluster.pass(3000);
    const { journal, archive } = cluster.replica('a');
    expect(journal.end - archive.floor.base).toBeLessThanOrEqual(12_000);
    expect(named(cluster, 'a', '.log')).toHaveLength(archive.cuts.length);
    const firstPosition = firstOf(cluster, 'a');
    for (const place of [{}, { from: firstPosition - 1 }, { after: cursor }]) {
      await expect(cluster.read('a', 1, place)).rejects.toMatchObject({
        code: 'TRIMMED',
        firstPosition,
      });
    }
    expect(await cluster.read('a', 202 - firstPosition, { from: firstPosition })).toEqual(
      long(200).slice(firstPosition - 2),
    );
  });

  it('drops by age on a quiet cluster, and then writes nothing', async () => {
    const cluster = await Scenario.formed(3, { config: { retention: { maxAgeMs: 20_000 } } });
    await cluster.sendEach('a', ['one', 'two']);
    await cluster.pass(19_000);
    expect(await cluster.read('a', 2)).toEqual(['one', 'two']);
    await cluster.pass(12_000);
    await expect(cluster.read('a', 1)).rejects.toMatchObject({ firstPosition: 3 });
    let changes = 0;
    cluster.world.diskOf('a').beforeChange = () => changes++;
    await cluster.pass(30_000);
    expect(changes).toBe(0);
  });

  it('never passes for the loss of the oldest file', async () => {
    const cluster = await Scenario.formed(1, trimming());
    await cluster.sendEach('a', long(80));
    await cluster.pass(300);
    cluster.kill('a');
    const [oldest] = named(cluster, 'a', '.log');
    files(cluster, 'a').delete(oldest);
    await cluster.restart('a');
    await expect(cluster.read('a', 1, { from: firstOf(cluster, 'a') })).rejects.toMatchObject({
      code: 'DATA_DAMAGED',
      message: expect.stringContaining(`${oldest} is missing`),
    });
  });
});

describe('a laggard', () => {
  it.each(['consensus', 'sequencer', 'apbcast', 'pabcast'] as const)(
    'gets the snapshot and all the log after it, under %s',
    async (strategy) => {
      const cluster = await Scenario.formed(3, { ...trimming(), ordering: { strategy } });
      cluster.kill('c');
      for (let round = 0; round < 6; round++) {
        await cluster.sendEach('a', long(12, `${round}`));
        await cluster.pass(2100);
      }
      await cluster.restart('c');
      await cluster.settled();
      expect(cluster.logs('c')).toContain('taking their snapshot');
      const from = Math.max(...cluster.ids.map((id) => firstOf(cluster, id)));
      expect(from).toBeLessThan(70);
      expect(await cluster.read('c', 73 - from, { from })).toEqual(
        await cluster.read('a', 73 - from, { from }),
      );
      expect(cluster.replica('c').ledger.digest).toBe(cluster.replica('a').ledger.digest);
    },
  );

  it('goes on from the part at which the transfer broke', async () => {
    const cluster = await Scenario.formed(3, trimming());
    cluster.kill('c');
    for (const [at, text] of long(120).entries())
      await cluster.send('a', text, { id: `key ${at}` });
    cluster.kill('b');
    const offsets: number[] = [];
    let lost = 0;
    cluster.drop((message) => {
      if (message.type === 'fetchSnapshot') offsets.push(message.offset);
      return message.type === 'snapshotPart' && message.offset === 1000 && lost++ < 2;
    });
    await cluster.restart('c');
    await cluster.until(() => cluster.node('c').context?.replica.ledger.position === 120);
    expect(offsets.slice(0, 9)).toEqual([0, 200, 400, 600, 800, 1000, 1000, 1000, 1200]);
  });

  it('goes on with the same peer after an outage of several seconds', async () => {
    const cluster = await Scenario.formed(3, trimming());
    cluster.kill('c');
    for (const [at, text] of long(120).entries())
      await cluster.send('a', text, { id: `key ${at}` });
    const asked: [string, number][] = [];
    cluster.spy(
      (message, _from, to) => message.type === 'fetchSnapshot' && asked.push([to, message.offset]),
    );
    await cluster.restart('c');
    await cluster.until(() => asked.length > 3);
    cluster.drop((_message, from, to) => from === 'c' || to === 'c');
    await cluster.pass(2500);
    cluster.spy(
      (message, _from, to) => message.type === 'fetchSnapshot' && asked.push([to, message.offset]),
    );
    await cluster.until(() => cluster.node('c').context?.replica.ledger.position === 120);
    const offsets = asked.map(([, offset]) => offset);
    expect(offsets).toEqual(offsets.toSorted((left, right) => left - right));
    expect(new Set(asked.map(([peer]) => peer)).size).toBe(1);
  });

  it('ends a reader that it has overtaken, and skips nothing', async () => {
    const cluster = await Scenario.formed(3, trimming());
    const reading = watch(take(cluster.api('c'), 1).then((messages) => messages.map(textOf)));
    const heal = cluster.partition(['c'], ['a', 'b']);
    await cluster.sendEach('a', long(80));
    heal();
    await cluster.until(() => reading.isSettled);
    expect(reading.error).toMatchObject({ code: 'TRIMMED', firstPosition: firstOf(cluster, 'c') });
  });
});

it('keeps the newest messages, and warns, when snapshots outgrow the bound', async () => {
  const cluster = await Scenario.formed(1, trimming());
  for (const [at, text] of long(300).entries()) {
    const position = await cluster.send('a', text, { id: `key ${at}` });
    await cluster.pass(30);
    expect(firstOf(cluster, 'a')).toBeLessThanOrEqual(position);
  }
  expect(cluster.logs('a')).toContain('over a quarter of retention.maxBytes');
});
