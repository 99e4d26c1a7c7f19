import { describe, expect, it } from '@jest/globals';
import { assign, createMachine } from 'xstate';
import { chooseSource, copyLog } from '../../actors/backup/copy.js';
import { restore } from '../../actors/backup/restore.js';
import { idempotencyKey } from '../../index.js';
import { Dice } from '../../sim/dice.js';
import { decodeBackup, encodeBackup } from '../../storage/backup.js';
import { decide, member } from '../support/agreement.js';
import { mutated } from '../support/mutations.js';
import { acceptors, begin } from '../support/node-changes.js';
import { errorsOf, host } from '../support/replicas.js';
import { DISTINCT_STRATEGIES, numbered, Scenario, take, textOf } from '../support/scenario.js';

const tuning = { segmentBytes: 1500, pageBytes: 200, recentEntries: 2 };
const long = (count: number, prefix = '') => numbered(count, prefix + 'x'.repeat(200));

async function collect<Item>(items: AsyncIterable<Item>) {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

const piecesOf = (bytes: Uint8Array) =>
  decodeBackup('backup', async (offset, length) => bytes.subarray(offset, offset + length));

async function backUp(cluster: Scenario) {
  const { world, config } = cluster;
  const source = chooseSource(await world.finish(cluster.connect('operator').api.survey()), config);
  const chunks = await world.finish(
    collect(encodeBackup(copyLog(world.spawn('backup'), config, source))),
  );
  return { bytes: Buffer.concat(chunks), position: source.position };
}

/** Wipes the nodes, restores to a, and brings the others back. */
async function recover(
  cluster: Scenario,
  bytes: Uint8Array,
  ids = cluster.ids,
  meanwhile?: () => Promise<unknown>,
) {
  const { world, config } = cluster;
  for (const id of ids) cluster.wipe(id);
  const machine = world.spawn('a');
  const folder = await machine.disk.claim('/data/a');
  const position = await world.finish(
    restore(
      { host: machine, config, self: config.nodes[0], tuning: cluster.tuning, folder },
      piecesOf(bytes),
    ),
  );
  machine.clock.kill(true);
  world.diskOf('a').losePower();
  for (const id of ids) await world.finish(cluster.start(id, config).started);
  await meanwhile?.();
  await cluster.pass(3000);
  await world.finish(
    begin(
      cluster,
      config.nodes.filter(({ id }) => ids.includes(id)),
      { via: ['a'] },
    ).applied,
  );
  await cluster.settled(ids);
  return position;
}

it('brings back what was agreed, on the fast path too, and no member of the group', async () => {
  const cluster = await Scenario.formed(4);
  await decide(cluster, 'b', 'k', 'first');
  await member(cluster, 'b');
  await recover(cluster, (await backUp(cluster)).bytes);
  expect(await decide(cluster, 'c', 'k', 'second')).toBe('first');
  expect((await member(cluster, 'c')).group.view).toMatchObject({ id: 3, members: ['c'] });
});

describe.each(DISTINCT_STRATEGIES)('under %s', (strategy) => {
  it.each([undefined, { maxBytes: 30_000 }])(
    'a backup under load and loss comes back whole, with retention %j',
    async (retention) => {
      const cluster = await Scenario.formed(3, {
        tuning,
        ordering: { strategy },
        config: { retention },
      });
      const texts = long(2000);
      for (const text of texts.slice(0, 150)) {
        await cluster.send('b', text);
        await cluster.pass(100);
      }
      let isBusy = true;
      const load = (async () => {
        for (let at = 150; isBusy; at++) {
          await cluster.api('b').broadcast(texts[at]);
          await new Promise<void>((resolve) => cluster.node('b').process.after(100, resolve));
        }
      })();
      let frames = 0;
      cluster.world.network.filter = (_from, to) => to !== 'backup' || ++frames !== 5;
      const { bytes, position } = await backUp(cluster);
      isBusy = false;
      await cluster.world.finish(load);
      expect([position >= 150, cluster.replica('b').ledger.position > position]).toEqual([
        true,
        true,
      ]);

      expect(await recover(cluster, bytes)).toBe(position);
      expect([acceptors(cluster, 'c'), cluster.epochOf('c')?.strategy]).toEqual(['abc', strategy]);
      cluster.wipe('a');
      expect(await cluster.send('c', 'next')).toBe(position + 1);
      const from = cluster.replica('c').archive.floor.position + 1;
      expect(from > 1).toBe(retention !== undefined);
      expect(await cluster.read('c', position + 2 - from, { from })).toEqual([
        ...texts.slice(from - 1, position),
        'next',
      ]);
    },
  );
});

describe('a restored cluster', () => {
  it('keeps keys and actors, and gives out no token or idempotency key a second time', async () => {
    const cluster = await Scenario.formed(3);
    const keys: string[] = [];
    const machine = createMachine({
      context: { count: 0 },
      on: {
        add: {
          actions: [
            assign({ count: ({ context }) => context.count + 1 }),
            ({ self }) => keys.push(idempotencyKey(self)),
          ],
        },
      },
    });
    const use = async () => {
      const { context } = await cluster.world.finish(
        (await host(cluster, 'b', machine)).send({ type: 'add' }),
      );
      const { token, resign } = await cluster.world.finish(cluster.api('b').elect('chief'));
      await cluster.world.finish(resign());
      return { count: context.count, token };
    };
    await cluster.send('a', 'once', { id: 'key' });
    await use();
    const { bytes } = await backUp(cluster);
    const lost = await use();
    await recover(cluster, bytes);
    const again = await use();
    expect([again.count, again.token > lost.token, keys.length, new Set(keys).size]).toEqual([
      2,
      true,
      3,
      3,
    ]);
    expect(await cluster.send('a', 'twice', { id: 'key' })).toBe(1);
  });

  it('takes nothing from a survivor of the old one, or from its cursors', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.send('a', 'kept');
    const { bytes } = await backUp(cluster);
    await cluster.send('a', 'lost');
    const [, { cursor }] = await cluster.world.finish(take(cluster.api('c'), 2));
    // A blank node copies whichever log it hears of first.
    const heal = cluster.partition(['b'], ['c']);
    await recover(cluster, bytes, ['a', 'b'], async () => {
      await cluster.until(() => cluster.epochOf('b'));
      heal();
    });
    await cluster.send('b', 'new');
    expect((await cluster.world.finish(take(cluster.api('a'), 2))).map(textOf)).toEqual([
      'kept',
      'new',
    ]);
    await expect(cluster.read('a', 1, { after: cursor })).rejects.toMatchObject({
      code: 'WRONG_CLUSTER',
    });
  });

  it('lets a stored actor go to a new version without the old one', async () => {
    const cluster = await Scenario.formed(1);
    await cluster.world.finish(
      (await host(cluster, 'a', createMachine({ context: { old: 7 } }))).release(),
    );
    await recover(cluster, (await backUp(cluster)).bytes);
    const migrate = ({ context }) => ({ context: { kept: context.old } });
    const actor = await host(cluster, 'a', createMachine({}), { version: 2, migrate });
    expect(actor.getSnapshot().context).toEqual({ kept: 7 });
  });

  it('is joined at an endpoint that the old one had left, and through an outage', async () => {
    const cluster = await Scenario.formed(3, { tuning });
    await cluster.sendEach('a', long(20));
    const [a, ...others] = cluster.config.nodes;
    await cluster.world.finish(
      begin(cluster, [{ ...a, endpoint: 'tcp://a:7501' }, ...others]).applied,
    );
    await cluster.settled(['b', 'c']);
    await recover(cluster, (await backUp(cluster)).bytes, cluster.ids, async () => {
      await cluster.until(() => ['b', 'c'].every((id) => cluster.replica(id).log.length > 2));
      cluster.kill('a');
      await cluster.pass(3000);
      await cluster.restart('a');
    });
    await cluster.expectLog(long(20));
    expect(errorsOf(cluster)).toEqual([]);
  });

  it('can come from the one node that is left', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.sendEach('c', numbered(3));
    for (const id of ['a', 'b']) cluster.wipe(id);
    await recover(cluster, (await backUp(cluster)).bytes);
    await cluster.expectLog(numbered(3));
  });
});

it('fails a backup whose source comes back with another order', async () => {
  const cluster = await Scenario.formed(3, { tuning, ordering: { strategy: 'pabcast' } });
  await cluster.sendEach('a', long(6));
  // Stands for the other order: an entry comes a second time, under the next index.
  const { log } = cluster.replica('a');
  const read = log.read.bind(log);
  log.read = async (key, at) =>
    (await read(key, at === 4 ? 3 : at)).slice(0, 1).map((entry) => ({ ...entry, index: at }));
  await expect(backUp(cluster)).rejects.toThrow('lost its log during the backup');
});

it('refuses a backup with any damage', async () => {
  const cluster = await Scenario.formed(1, { tuning, config: { retention: { maxBytes: 3000 } } });
  await cluster.sendEach('a', long(20));
  const { bytes } = await backUp(cluster);
  const sound = await collect(piecesOf(bytes));
  expect(sound.map((piece) => Object.keys(piece)).join()).toMatch(/^state,(entry,)+end$/);
  const dice = new Dice(1);
  for (let run = 0; run < 1000; run++) {
    const damaged = mutated(dice, bytes);
    if (bytes.equals(damaged.subarray(0, bytes.length))) continue;
    await expect(collect(piecesOf(damaged))).rejects.toMatchObject({
      code: expect.stringMatching(/DATA_DAMAGED|INCOMPATIBLE/),
    });
  }
  bytes[8] = 9;
  await expect(collect(piecesOf(bytes))).rejects.toThrow('has format version 9');
});
