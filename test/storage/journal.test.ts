import { describe, expect, it } from '@jest/globals';
import { crc32 } from 'node:zlib';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import { usedSize, type SimFile } from '../../sim/file.js';
import { World } from '../../sim/world.js';
import { identify } from '../../storage/identity.js';
import { Journal } from '../../storage/journal.js';
import { HEADER_BYTES } from '../../storage/segment.js';
import { numbered } from '../support/scenario.js';

/** Starts a process that opens the journal on the world's one disk. */
function open(
  world: World,
  {
    segmentBytes = 1 << 20,
    node = 'a',
    fail = (error: unknown) => expect(error).toBeUndefined(),
  } = {},
) {
  const { clock, disk, random } = world.spawn('a');
  const opened = (async () => {
    const folder = await disk.claim('/data/a');
    const folderId = await identify(folder, node, random);
    const tuning = { ...DEFAULT_TUNING, segmentBytes };
    const journal = new Journal({
      folder,
      folderId,
      clock,
      tuning,
      fail,
    });
    const found: string[] = [];
    const tornBytes = await journal.recover(0, ({ body }) =>
      found.push(Buffer.from(body).toString()),
    );
    const store = (text: string) => {
      const isFull = journal.end - journal.base >= segmentBytes;
      const address = journal[isFull ? 'beginSegment' : 'append'](Buffer.from(text));
      return new Promise<number>((resolve) => journal.whenDurable(() => resolve(address)));
    };
    return { journal, found, tornBytes, store, folderId };
  })();
  return { opened, process: clock };
}

async function reopen(world: World, options?: Parameters<typeof open>[1]) {
  const { opened, process } = open(world, options);
  try {
    return await world.finish(opened);
  } finally {
    process.kill(false);
  }
}

/** A disk with these records, each under its own sync, as `kill -9` leaves it. */
async function written(texts: string[], segmentBytes?: number, seed = 1) {
  const world = new World(seed);
  const { opened, process } = open(world, { segmentBytes });
  const { store } = await world.finish(opened);
  for (const text of texts) await world.finish(store(text));
  process.kill(false);
  const files = world.diskOf('a').files as Map<string, SimFile>;
  const segments = [...files.keys()].filter((name) => name.endsWith('.log')).sort();
  return { world, files, segments };
}

const damage = (problem: RegExp) => ({
  code: 'DATA_DAMAGED',
  message: expect.stringMatching(problem),
});

describe('the journal', () => {
  it('gives its records back in order, across segments, by address and after a restart', async () => {
    const world = new World(1);
    const { opened, process } = open(world, { segmentBytes: 50 });
    const { journal, store } = await world.finish(opened);
    const addresses = [];
    for (const text of numbered(30)) addresses.push(await world.finish(store(text)));
    for (const [at, address] of addresses.entries()) {
      const [first] = await world.finish(journal.read(address, 0));
      expect(Buffer.from(first.body).toString()).toBe(`m${at + 1}`);
    }
    expect(world.diskOf('a').files.size).toBeGreaterThan(5);
    process.kill(false);
    expect((await reopen(world)).found).toEqual(numbered(30));
  });

  it('takes all that arrived during one write in the next, and syncs each and its marker', async () => {
    const world = new World(1);
    const { store } = await world.finish(open(world).opened);
    let syncs = 0;
    const disk = world.diskOf('a');
    disk.syncMs = 100;
    disk.beforeChange = (operation) => (syncs += Number(operation === 'sync'));
    const stored = [];
    for (const text of numbered(40)) {
      stored.push(store(text));
      await world.scheduler.runFor(1);
    }
    await world.finish(Promise.all(stored));
    expect(syncs).toBe(4);
  });

  it.each(['kill', 'power cut'])(
    'keeps all that it confirmed through a %s at any operation',
    async (how) => {
      const texts = numbered(6, 'x'.repeat(700));
      let tornRuns = 0;
      for (let operation = 0, isDone = false; !isDone; operation++) {
        for (let seed = 1; seed <= (how === 'kill' ? 1 : 6); seed++) {
          const world = new World(100 * operation + seed);
          const disk = world.diskOf('a');
          const { opened, process } = open(world, { segmentBytes: 1000 });
          let left = operation;
          disk.beforeChange = () => left-- === 0 && process.kill(true);
          let confirmed = 0;
          void opened.then(async ({ store }) => {
            for (const text of texts) confirmed += Number((await store(text)) >= 0);
          });
          await world.scheduler.runFor(1000);
          isDone = process.isAlive;
          process.kill(true);
          disk.beforeChange = undefined;
          if (how === 'power cut') disk.losePower();

          const { found, tornBytes } = await reopen(world);
          expect(found.length).toBeGreaterThanOrEqual(confirmed);
          expect(found).toEqual(texts.slice(0, found.length));
          tornRuns += Number(tornBytes > 0);
          // What recovery has shown may be acted on, so it must outlast another power cut.
          disk.losePower();
          expect((await reopen(world)).found).toEqual(found);
        }
      }
      expect(tornRuns > 0).toBe(how === 'power cut');
    },
  );

  it('puts small records in room made ahead, which is no torn tail and does not stay', async () => {
    const sizesOf = ({ files, segments }: Awaited<ReturnType<typeof written>>) =>
      segments.map((name) => files.get(name)!.seen.size - HEADER_BYTES);
    const { roomBytes } = DEFAULT_TUNING;
    const [texts, large] = [numbered(6, 'ab'), 'x'.repeat(roomBytes / 8)];
    expect(sizesOf(await written(texts))).toEqual([44 + roomBytes]);
    expect(sizesOf(await written(['one', 'two', large, 'six', 'ten']))).toEqual([
      52 + large.length,
    ]);

    const disk = await written(texts, 50);
    expect(sizesOf(disk)).toEqual([55, 11 + roomBytes]);
    const { journal, store, ...recovered } = await disk.world.finish(open(disk.world).opened);
    expect(recovered).toMatchObject({ found: texts, tornBytes: 0 });
    for (const text of texts) await disk.world.finish(store(text));
    await disk.world.finish(journal.close());
    expect(sizesOf(disk)).toEqual([55, 77]);
  });

  it('drops a torn tail, and goes on from there', async () => {
    const { world, files, segments } = await written(['one', 'two']);
    const file = files.get(segments[0])!;
    file.change({
      offset: usedSize(file.bytes),
      bytes: Buffer.from([200, 0, 0, 0, 1, 2, 3, 4, 5]),
    });
    const { opened, process } = open(world);
    const { tornBytes, store } = await world.finish(opened);
    expect(tornBytes).toBe(9);
    await world.finish(store('three'));
    process.kill(false);
    expect(await reopen(world)).toMatchObject({ found: ['one', 'two', 'three'], tornBytes: 0 });
  });
});

describe('damage to what was synced', () => {
  it('is never taken for a torn tail, whichever byte flips, and nothing is removed', async () => {
    const texts = ['one', 'two', 'last'];
    const recordBytes = texts.join('').length + 8 * texts.length;
    for (let offset = HEADER_BYTES; offset < HEADER_BYTES + recordBytes; offset++) {
      const { world, files, segments } = await written(texts);
      const file = files.get(segments[0])!;
      const { size } = file.seen;
      file.change({ offset, bytes: Uint8Array.of(file.seen.read(offset, 1)[0] ^ 0x10) });
      await expect(reopen(world)).rejects.toMatchObject(
        damage(/0\.log fails its checksum at byte 41?\d+/),
      );
      expect(file.seen.size).toBe(size);
    }
  });

  it.each([
    ['a flipped bit', { offset: HEADER_BYTES + 20, bytes: Buffer.from('?') }],
    ['a cut', { size: HEADER_BYTES + 15 }],
  ])('shows as %s in the last write that was confirmed before a power cut', async (_, change) => {
    for (let seed = 1; seed <= 20; seed++) {
      const { world, segments } = await written(['one', 'two'], undefined, seed);
      world.diskOf('a').losePower();
      world.diskOf('a').files.get(segments[0])!.tamper(change);
      await expect(reopen(world)).rejects.toMatchObject(damage(/0\.log .* at byte 4107/));
    }
  });

  it.each([0, 100, HEADER_BYTES, HEADER_BYTES + 11])(
    'shows in a file cut to %i bytes',
    async (size) => {
      const { world, files, segments } = await written(['one', 'two']);
      files.get(segments[0])!.change({ size });
      await expect(reopen(world)).rejects.toMatchObject(damage(/is cut short/));
    },
  );

  it.each([0, 1, 2])('shows when segment %i of three is missing', async (at) => {
    const { world, files, segments } = await written(['one', 'two', 'three'], 1);
    files.delete(segments[at]);
    await expect(reopen(world)).rejects.toMatchObject(
      damage(new RegExp(`${segments[at]} is missing`)),
    );
  });

  it.each(['kill', 'failed sync'])(
    'shows when the last segment is missing, after a %s anywhere in its rollover and a power cut',
    async (how) => {
      for (let operation = 0, isDone = false; !isDone; operation++) {
        for (let seed = 1; seed <= 4; seed++) {
          const { world } = await written(['one'], 1, seed);
          const disk = world.diskOf('a');
          const first = open(world, { segmentBytes: 1, fail: () => undefined });
          const { store } = await world.finish(first.opened);
          let left = operation;
          disk.beforeChange = () => {
            if (left-- !== 0) return;
            if (how === 'kill') first.process.kill(true);
            else disk.failure = { kind: 'sync', met: () => undefined };
          };
          void store('two');
          await world.scheduler.runFor(100);
          isDone = left >= 0;
          first.process.kill(true);
          disk.beforeChange = disk.failure = undefined;

          const second = open(world, { segmentBytes: 1 });
          await world.finish((await world.finish(second.opened)).store('three'));
          second.process.kill(false);
          disk.losePower();
          const last = [...disk.files.keys()]
            .filter((name) => name.endsWith('.log'))
            .sort()
            .at(-1);
          disk.remove((name) => name === last);
          await expect(reopen(world)).rejects.toMatchObject(damage(/log is missing/));
        }
      }
    },
  );

  it('shows when the only segment, or the identity, is missing', async () => {
    for (const name of ['0000000000000000.log', 'identity']) {
      const { world, files } = await written(['one']);
      files.delete(name);
      await expect(reopen(world)).rejects.toMatchObject(damage(new RegExp(`${name}"? is missing`)));
    }
  });

  it('shows in a header, in the identity, and in both markers but not in one', async () => {
    const spoil = async (name: string, ...offsets: number[]) => {
      const { world, files } = await written(['one']);
      for (const offset of offsets) files.get(name)!.change({ offset, bytes: Uint8Array.of(0xff) });
      return reopen(world);
    };
    const segment = '0000000000000000.log';
    await expect(spoil(segment, 3)).rejects.toMatchObject(
      damage(/header of .* fails its checksum/),
    );
    await expect(spoil('identity', 40)).rejects.toMatchObject(
      damage(/"identity" fails its checksum/),
    );
    await expect(spoil(segment, 512, 1024)).rejects.toMatchObject(damage(/both sync markers/));
    expect((await spoil(segment, 512)).found).toEqual(['one']);
  });

  it('shows on a later read, so it is never served', async () => {
    const world = new World(1);
    const { journal, store } = await world.finish(open(world).opened);
    const address = await world.finish(store('sound'));
    const file = world.diskOf('a').files.get('0000000000000000.log')!;
    file.change({ offset: HEADER_BYTES + 9, bytes: Buffer.from('?') });
    await expect(world.finish(journal.read(address, 100))).rejects.toMatchObject(
      damage(/fails its checksum/),
    );
  });
});

describe('a folder that is not ours to read', () => {
  it("is refused if it is another node's", async () => {
    const { world } = await written(['one']);
    await expect(reopen(world, { node: 'b' })).rejects.toThrow(
      'holds the data of node "a", not of "b"',
    );
  });

  it('is refused by name if its format is newer', async () => {
    const { world, files } = await written(['one']);
    const text = 'tutti data folder, format 2\nsomething new\n';
    const bytes = Buffer.from(`${text}checksum ${crc32(text).toString(16).padStart(8, '0')}\n`);
    files.get('identity')!.change({ size: 0 });
    files.get('identity')!.change({ offset: 0, bytes });
    await expect(reopen(world)).rejects.toMatchObject({
      code: 'INCOMPATIBLE',
      message: expect.stringMatching(/format version 2/),
    });
  });
});
