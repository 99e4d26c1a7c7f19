// A replica that was restored, or rolled back, must behave as one that never was.
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { assign, fromTransition, setup, stopChild } from 'xstate';
import { partsOf } from '../../../actors/replicated/checkpoints.js';
import { decodeState, encodeState } from '../../../actors/replicated/state-text.js';
import { ActorEntry } from '../../../machines/registry/actor-entry.js';
import { errorsOf, host, hostOn, stored } from '../../support/replicas.js';
import { Scenario } from '../../support/scenario.js';

const ADD = { type: 'add' };

describe('an object in two places', () => {
  it('is still one after a restore', async () => {
    const cluster = await Scenario.formed(2);
    const list = fromTransition(
      ({ items, current }, { item }) =>
        item
          ? { items: [...items, item], current: item }
          : { items: items.filter((each) => each !== current), current: null },
      { items: [] as object[], current: null },
    );
    const a = await host(cluster, 'a', list);
    await cluster.world.finish(a.send({ type: 'add', item: { id: 1 } }));
    await stored(cluster);
    const b = await host(cluster, 'b', list);
    expect((await cluster.world.finish(b.send({ type: 'remove' }))).context.items).toEqual([]);
  });

  it('is restored beside a Map whose keys are children', async () => {
    const cluster = await Scenario.formed(2);
    const parent = setup({ actors: { child: fromTransition((count) => count, 1) } }).createMachine({
      context: ({ spawn }) => {
        const one = {};
        return {
          byChild: new Map([
            [spawn('child'), {}],
            [spawn('child'), {}],
          ]),
          pair: [one, one],
        };
      },
    });
    await host(cluster, 'a', parent);
    await stored(cluster);
    const { byChild, pair } = (await host(cluster, 'b', parent)).getSnapshot().context;
    expect([byChild.size, new Set(pair).size]).toEqual([2, 1]);
  });

  it('is found in any container', () => {
    const anything = fc.anything({
      withMap: true,
      withSet: true,
      withDate: true,
      withNullPrototype: true,
      key: fc.constantFrom('a', '1', '$', '__proto__'),
    });
    const none = { of: () => undefined, find: () => undefined };
    const property = fc.property(anything, anything, (before, inner) => {
      const one = [inner];
      const value = [before, new Set([one]), new Map([[one, one]]), { ['__proto__']: one }];
      const back = decodeState(encodeState(value as never, none)) as unknown as typeof value;
      expect(fc.stringify(back)).toBe(fc.stringify(value));
      expect(new Set([...back[1], ...[...back[2]].flat(), ...Object.values(back[3])]).size).toBe(1);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('is no divergence if it is a constant of the machine', async () => {
    const cluster = await Scenario.formed(2);
    const blank = {};
    const list = fromTransition((all: object[]) => [...all, blank], [blank]);
    await host(cluster, 'a', list);
    await stored(cluster);
    await cluster.world.finish((await host(cluster, 'b', list)).send(ADD));
    await stored(cluster);
    await cluster.pass(100);
    expect(errorsOf(cluster)).toEqual([]);
  });
});

it('shows a stopped child alike, live and restored', async () => {
  const cluster = await Scenario.formed(2);
  const parent = setup({ actors: { child: fromTransition((count) => count, 1) } }).createMachine({
    context: ({ spawn }) => {
      const child = spawn('child', { id: 'child' });
      return { refs: [child, child], seen: null };
    },
    on: {
      halt: { actions: stopChild('child') },
      look: {
        actions: assign({
          seen: ({ context: { refs } }) => [refs[0].getSnapshot(), refs[0] === refs[1]],
        }),
      },
    },
  });
  const a = await host(cluster, 'a', parent);
  await cluster.world.finish(a.send({ type: 'halt' }));
  await stored(cluster);
  const b = await host(cluster, 'b', parent);
  await cluster.world.finish(b.send({ type: 'look' }));
  for (const replica of [a, b])
    expect((await cluster.world.finish(replica.read())).context.seen).toEqual([
      { status: 'stopped' },
      true,
    ]);
});

it('refuses only the event that nests a context too deep', async () => {
  const cluster = await Scenario.formed(2);
  const chain = fromTransition((inner: object, { type }) => (type === 'add' ? { inner } : {}), {});
  const a = await host(cluster, 'a', chain);
  const results = await cluster.world.finish(
    Promise.allSettled(Array.from({ length: 201 }, () => a.send(ADD))),
  );
  expect(results.filter(({ status }) => status === 'rejected')).toMatchObject([
    { reason: { code: 'UNSERIALIZABLE' } },
  ]);
  const b = await host(cluster, 'b', chain);
  expect((await cluster.world.finish(b.send({ type: 'clear' }))).context).toEqual({});
});

it.each([
  ['an array', () => [], (held) => held.push(() => 1)],
  ['an object', () => ({ count: 0 }), (held) => held.count++],
  ['a Map', () => new Map(), (held) => held.set(1, 2)],
  ['a Set', () => new Set([1]), (held) => held.clear()],
])('refuses to change %s in place, live or restored', async (_, make, change) => {
  const cluster = await Scenario.formed(1);
  const reducer = fromTransition(
    (state) => (change(state.held), state),
    () => ({ held: make() }),
  );
  const actor = await host(cluster, 'a', reducer);
  // The first failure restores it.
  for (let tries = 0; tries < 2; tries++)
    await expect(cluster.world.finish(actor.send(ADD))).rejects.toThrow('give a changed copy');
  expect([...Object.entries(actor.getSnapshot().context.held)]).toEqual(Object.entries(make()));
});

it('reports a divergence while many events are in flight', async () => {
  const cluster = await Scenario.formed(2);
  const [a] = await hostOn(cluster, cluster.ids, (id) =>
    fromTransition((count: number) => count + (id === 'a' ? 1 : 2), 0),
  );
  let reports = 0;
  cluster.api('b').on('divergence', () => reports++);
  await cluster.world.finish(Promise.all(Array.from({ length: 1000 }, () => a.send(ADD))));
  await cluster.pass(50);
  expect(reports).toBeGreaterThan(0);
});

describe('an entry', () => {
  const entryOf = () =>
    ActorEntry.created(1, { name: 'x', version: 1, seed: '', date: 0, input: '' } as never);

  it('does not join the parts of two checkpoints', () => {
    const entry = Object.assign(entryOf(), { hosts: ['owner'] });
    entry.append(entry.tail[0]);
    const parts = (steps: number) =>
      partsOf({ id: 1, version: 1, steps, date: 0 }, Buffer.alloc(140_000, steps));
    const taken = [parts(1)[0], parts(2)[1], ...parts(2)].map((part) => entry.store('owner', part));
    expect(taken).toEqual([false, false, false, true]);
  });

  it('passes each multiple of a size once', () => {
    const entry = entryOf();
    const passes = Array.from(
      { length: 99 },
      () => (entry.append(entry.tail[0]), entry.hasJustPassed(1000)),
    );
    expect(passes.filter(Boolean)).toHaveLength(Math.floor(entry.tailBytes / 1000));
  });
});
