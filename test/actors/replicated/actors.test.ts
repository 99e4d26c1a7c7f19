import { describe, expect, it } from '@jest/globals';
import {
  assign,
  createMachine,
  fromCallback,
  fromObservable,
  fromPromise,
  fromTransition,
  setup,
  spawnChild,
} from 'xstate';
import { agreedNow, agreedRandom } from '../../../index.js';
import { errorsOf, host, hostOn, stored } from '../../support/replicas.js';
import { numbered, Scenario, watch } from '../../support/scenario.js';
import { viewerOf } from '../../support/viewer.js';

const counter = fromTransition(
  (count: number, { by = 1 }: { type: string; by?: number }) => count + by,
  0,
);
const ADD = { type: 'add' };

describe('a replicated actor', () => {
  it('takes no position, and no node has to host it or to deliver its topic', async () => {
    const base = new Scenario(3).config;
    const nodes = base.nodes.map((node) => ({ ...node, topics: ['other'] }));
    const cluster = await Scenario.formed(3, { config: { nodes } });
    const [a, c] = await hostOn(cluster, ['a', 'c'], counter);
    const snapshots = await cluster.world.finish(
      Promise.all([a.send(ADD), a.send(ADD), a.send(ADD)]),
    );
    expect(snapshots.map(({ context }) => context)).toEqual([1, 2, 3]);
    expect((await cluster.world.finish(c.read())).context).toBe(3);
    expect(await cluster.send('b', 'first')).toBe(1);
  });

  it('outlives its only host, and the log that made it', async () => {
    const cluster = await Scenario.formed(3, {
      tuning: { segmentBytes: 1000 },
      config: { retention: { maxBytes: 6000 } },
    });
    const actor = await host(cluster, 'a', counter);
    for (let sent = 0; sent < 70; sent++) await cluster.world.finish(actor.send(ADD));
    const { length } = cluster.replica('a').log;
    cluster.wipe('a');
    await cluster.sendEach('b', numbered(80, 'x'.repeat(200)));
    expect(cluster.replica('b').archive.floor.length).toBeGreaterThan(length);
    await cluster.restart('a');
    expect((await host(cluster, 'a', counter)).getSnapshot().context).toBe(70);
  });

  it('stores a state that is larger than any message', async () => {
    const cluster = await Scenario.formed(2, { config: { limits: { maxMessageBytes: 1000 } } });
    const text = fromTransition((all: string) => all + '😀'.repeat(50_000), '');
    const actor = await host(cluster, 'a', text);
    for (let sent = 0; sent < 3; sent++) await cluster.world.finish(actor.send(ADD));
    await cluster.until(() => cluster.replica('b').registry.byName.get('actor')!.base === 4);
    expect((await host(cluster, 'b', text)).getSnapshot().context).toBe('😀'.repeat(150_000));
    await expect(actor.send({ type: 'x'.repeat(1000) })).rejects.toMatchObject({
      code: 'MESSAGE_TOO_LARGE',
      outcome: 'rejected',
    });
  });

  it('gives no stale read on a node that is cut off', async () => {
    const cluster = await Scenario.formed(3);
    const [old, other] = [cluster.leaderId, cluster.except(cluster.leaderId)[0]];
    const [there, here] = await hostOn(cluster, [old, other], counter);
    const heal = cluster.partition([old], cluster.except(old));
    await cluster.world.finish(here.send(ADD));
    const read = watch(there.read());
    await cluster.pass(3000);
    expect([read.isSettled, there.getSnapshot().context]).toEqual([false, 0]);
    heal();
    await cluster.until(() => read.isSettled);
    expect(read.value?.context).toBe(1);
  });

  it('is read by a node that the cluster has just forgotten as a sender', async () => {
    const cluster = await Scenario.formed(1, { tuning: { senderLimit: 4 } });
    const actor = await host(cluster, 'a', counter);
    for (const name of 'stuvwxyz') await cluster.send(cluster.connect(name).api, name);
    expect((await cluster.world.finish(actor.read())).context).toBe(0);
  });

  it('is deleted on all nodes, and its name is then free', async () => {
    const cluster = await Scenario.formed(3);
    const [a, b] = await hostOn(cluster, ['a', 'b'], counter);
    const seen: unknown[] = [];
    b.subscribe({
      next: ({ context }) => seen.push(context),
      complete: () => seen.push('complete'),
    });
    await cluster.world.finish(Promise.all([a.send(ADD), a.delete()]));
    await expect(cluster.world.finish(b.send(ADD))).rejects.toMatchObject({
      code: 'DELETED',
      outcome: 'rejected',
    });
    expect(seen).toEqual([1, 'complete']);
    expect((await host(cluster, 'b', counter)).getSnapshot().context).toBe(0);
  });

  it('leaves an idle cluster idle', async () => {
    const cluster = await Scenario.formed(3);
    const [a] = await hostOn(cluster, cluster.ids, counter);
    await cluster.world.finish(a.send(ADD));
    await stored(cluster);
    // The nodes still store how far they have seen each other come.
    await cluster.pass(1000);
    const { end } = cluster.replica('a').journal;
    await cluster.pass(10_000);
    expect(cluster.replica('a').journal.end).toBe(end);
  });

  it('shows in the inspector, with its context only if payloads are asked for', async () => {
    const cluster = await Scenario.formed(1);
    const door = createMachine({
      id: 'door',
      context: { code: 'secret' },
      initial: 'shut',
      states: { shut: { on: { open: 'ajar' } }, ajar: { invoke: { src: createMachine({}) } } },
    });
    const actor = await host(cluster, 'a', door, { name: 'front' });
    const [plain, curious] = [await viewerOf(cluster), await viewerOf(cluster, true)];
    await cluster.world.finish(actor.send({ type: 'open' }));
    await cluster.pass(600);
    expect(plain.timeline.moves.of('a', 'actor front').items).toMatchObject([
      { value: 'ajar', transitions: ['door.shut#0'] },
    ]);
    expect(plain.feed.chart('actor front')?.chart).toMatchObject({ id: 'door', initial: 'shut' });
    expect([plain, curious].map(({ seen }) => JSON.stringify(seen).includes('secret'))).toEqual([
      false,
      true,
    ]);
  });
});

describe('a bad event', () => {
  const fragile = createMachine({
    context: { count: 0, items: [] as unknown[] },
    initial: 'calm',
    on: {
      add: { actions: assign({ count: ({ context }) => context.count + 1 }) },
      throw: {
        actions: assign(() => {
          throw new RangeError('too far');
        }),
      },
      spoil: { actions: assign({ items: [{ run: () => 1 }] }) },
      spawn: { actions: assign(({ spawn }) => ({ items: [spawn(createMachine({}))] })) },
      loop: '.ping',
    },
    states: { calm: {}, ping: { always: 'pong' }, pong: { always: 'ping' } },
  });

  it.each([
    [{ type: 'throw' }, 'MACHINE_FAILED', 'threw, and is left as it was: too far'],
    [{ type: 'spoil' }, 'UNSERIALIZABLE', 'context.items[0].run is a function'],
    [{ type: 'spawn' }, 'MACHINE_FAILED', 'spawns logic that has no name'],
    [{ type: 'loop' }, 'MACHINE_FAILED', 'does not come to rest'],
    [{ type: 'add', reply: () => 1 }, 'UNSERIALIZABLE', 'event.reply is a function'],
    [{ type: 'xstate.stop' }, 'INVALID_ARGUMENT', "is XState's own"],
    ['add', 'INVALID_ARGUMENT', 'an event is an object'],
  ])('fails alone: %j', async (event, code, message) => {
    const cluster = await Scenario.formed(2);
    const a = await host(cluster, 'a', fragile);
    const results = await cluster.world.finish(
      Promise.allSettled([a.send(ADD), a.send(event as never), a.send(ADD)]),
    );
    expect(results[1]).toMatchObject({
      reason: { code, outcome: 'rejected', message: expect.stringContaining(message) },
    });
    for (const replica of [a, await host(cluster, 'b', fragile)]) {
      expect(replica.getSnapshot()).toMatchObject({
        value: 'calm',
        context: { count: 2, items: [] },
      });
    }
    expect(errorsOf(cluster)).toEqual([]);
  });
});

describe('replicate', () => {
  const live = fromCallback(() => undefined);
  it.each([
    [
      setup({ actors: { socket: live } }).createMachine({}),
      'the actor "socket" is a callback or an observable',
    ],
    [
      createMachine({
        id: 'm',
        invoke: {
          src: createMachine({ id: 'kid', invoke: { src: fromObservable(() => null as never) } }),
        },
      }),
      '"invoked in kid" is a callback',
    ],
    [
      createMachine({ id: 'm', invoke: { src: 'missing' } }),
      'the actor "missing" of machine "m" is not provided',
    ],
    [createMachine({ entry: spawnChild(counter) }), 'spawns logic that has no name'],
    [fromPromise(async () => 1), 'cannot be replicated by itself'],
    [{ initial: 'config' }, 'takes an XState machine'],
    [
      createMachine({ context: { db: new (class Pool {})() } }),
      'is not created: context.db is an instance of Pool',
    ],
  ])('refuses case %# by name, and makes nothing', async (logic, message) => {
    const cluster = await Scenario.formed(1);
    await expect(host(cluster, 'a', logic as never)).rejects.toThrow(message);
    expect(cluster.replica('a').registry.size).toBe(0);
  });

  it('gives one handle for one name, and uses only the first input', async () => {
    const cluster = await Scenario.formed(2);
    const logic = fromTransition(
      (count: number) => count,
      ({ input }) => input as number,
    );
    const first = await host(cluster, 'a', logic, { input: 5 });
    expect(await host(cluster, 'a', logic, { input: 6 })).toBe(first);
    expect((await host(cluster, 'b', logic, { input: 7 })).getSnapshot().context).toBe(5);
    await expect(host(cluster, 'a', counter)).rejects.toThrow('with another machine');
  });

  const weak = [
    { strategy: 'pabcast' },
    { strategy: 'apbcast', apbcast: { gaps: 'skip' } },
  ] as const;
  it.each(weak)('and %j exclude each other', async (ordering) => {
    const cluster = await Scenario.formed(3);
    const actor = await host(cluster, 'a', counter);
    await expect(cluster.world.finish(cluster.apply(ordering))).rejects.toThrow(
      'the cluster has replicated actors',
    );
    await cluster.world.finish(actor.delete());
    await cluster.world.finish(cluster.apply(ordering));
    await expect(host(cluster, 'a', counter)).rejects.toMatchObject({ code: 'NEEDS_TOTAL_ORDER' });
    await expect(cluster.world.finish(cluster.api('a').elect('chief'))).rejects.toMatchObject({
      code: 'NEEDS_TOTAL_ORDER',
    });
  });

  it('stops a swap whose seal finds the creation in its tail', async () => {
    const cluster = await Scenario.formed(3);
    cluster.drop((message) => message.type === 'accepted' && !message.ballot.sealing);
    const made = watch(cluster.api(cluster.leaderId).replicate('actor', counter));
    await cluster.pass(20);
    await expect(cluster.world.finish(cluster.apply(weak[0]))).rejects.toThrow(
      'the cluster has replicated actors',
    );
    expect([made.isSettled, cluster.epochOf('a')?.number, cluster.epochOf('a')?.strategy]).toEqual([
      true,
      2,
      'consensus',
    ]);
  });
});

describe('replicas', () => {
  it('agree on time and chance, though their clocks do not', async () => {
    const cluster = await Scenario.formed(3);
    const dice = fromTransition(
      (rolls: number[][]) => [...rolls, [agreedNow(), agreedRandom(), agreedRandom()]],
      [],
    );
    cluster.node('b').process.stepClock(-500);
    const [a, b] = await hostOn(cluster, ['a', 'b'], dice);
    const sentAt = cluster.node('a').process.date();
    await cluster.world.finish(a.send(ADD));
    const { context } = await cluster.world.finish(b.send(ADD));
    expect(context.map(([time]) => time)).toEqual([sentAt, sentAt]);
    expect(new Set(context.flatMap(([, ...draws]) => draws)).size).toBe(4);
    expect((await host(cluster, 'c', dice)).getSnapshot().context).toEqual(context);
  });

  it.each([
    ['has come to rest', 1, 0],
    ['is busy', 150, 0],
    ['is too large to store at once', 1, 20_000],
  ])('that differ are reported, when the actor %s', async (_, events, size) => {
    const cluster = await Scenario.formed(2);
    const [a] = await hostOn(cluster, cluster.ids, (id) =>
      fromTransition((text: string) => text + id, '.'.repeat(size)),
    );
    const reports: object[] = [];
    cluster.api('b').on('divergence', (event) => reports.push(event));
    await stored(cluster);
    for (let sent = 0; sent < events; sent++) await cluster.world.finish(a.send(ADD));
    await cluster.until(() => reports.length > 0, events > 1 ? 10 : 20_000);
    expect(reports[0]).toMatchObject({ actor: 'actor' });
    expect(cluster.logs('b')).toContain('Its machine is not deterministic');
  });
});
