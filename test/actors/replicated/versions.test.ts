import { describe, expect, it } from '@jest/globals';
import { assign, createMachine, fromPromise } from 'xstate';
import type { StoredState } from '../../../index.js';
import { errorsOf, host, hostOn, stored } from '../../support/replicas.js';
import { Scenario, watch } from '../../support/scenario.js';

const first = createMachine({
  context: { euros: 0 },
  initial: 'open',
  on: { add: { actions: assign({ euros: ({ context }) => context.euros + 1 }) } },
  states: { open: { after: { 60_000: 'shut' } }, shut: {} },
});

const second = createMachine({
  context: { cents: 0, isChecked: false },
  initial: 'trading',
  on: { add: { actions: assign({ cents: ({ context }) => context.cents + 1 }) } },
  states: {
    trading: {
      after: { 2000: 'shut' },
      invoke: {
        src: fromPromise(async () => true),
        onDone: { actions: assign({ isChecked: true }) },
      },
    },
    shut: {},
  },
});

const migrate = ({ context }: StoredState) => ({
  value: 'trading',
  context: { cents: 100 * (context as { euros: number }).euros },
});
const UPGRADE = { version: 2, migrate };
const ADD = { type: 'add' };

describe('a new version', () => {
  it('takes over from hosts that are busy, with the timers and promises of its own states', async () => {
    const cluster = await Scenario.formed(3);
    const [a] = await hostOn(cluster, ['a', 'b'], first);
    let acknowledged = 0;
    const adding = (async () => {
      for (;;) acknowledged = (await a.send(ADD)).context.euros;
    })().catch((error) => error);
    await cluster.pass(100);
    const c = await host(cluster, 'c', second, UPGRADE);
    expect(await adding).toMatchObject({ code: 'INCOMPATIBLE', outcome: 'rejected' });
    expect(acknowledged).toBeGreaterThan(10);
    await cluster.pass(2100);
    const b = await host(cluster, 'b', second, UPGRADE);
    for (const replica of [b, c]) {
      expect(replica.getSnapshot()).toMatchObject({
        value: 'shut',
        context: { cents: 100 * acknowledged, isChecked: true },
      });
    }
    await expect(host(cluster, 'a', first)).rejects.toThrow('is at version 2');
    expect(errorsOf(cluster)).toEqual([]);
  });

  it('is not starved by calls of replicate with the old one', async () => {
    const cluster = await Scenario.formed(3);
    await hostOn(cluster, ['a', 'b'], first);
    const upgraded = watch(
      cluster.api('c').replicate('actor', second, { ...UPGRADE, timeoutMs: 500 }),
    );
    while (!upgraded.isSettled) {
      watch(
        cluster
          .api('a')
          .replicate('actor', first)
          .then((actor) => actor.send(ADD)),
      );
      await cluster.pass(2);
    }
    expect(upgraded.error).toBeUndefined();
  });

  it('leaves the old one working if its node dies half way', async () => {
    const cluster = await Scenario.formed(3);
    const [a] = await hostOn(cluster, ['a', 'b'], first);
    const isFrozen = () => cluster.replica('a').registry.byName.get('actor')!.isFrozen;
    watch(cluster.api('c').replicate('actor', second, UPGRADE));
    await cluster.until(isFrozen);
    cluster.kill('c');
    await cluster.until(() => !isFrozen());
    expect((await cluster.world.finish(a.send(ADD))).context.euros).toBe(1);
  });

  it('says what to do if the only old host is dead', async () => {
    const cluster = await Scenario.formed(3);
    await cluster.world.finish((await host(cluster, 'a', first)).send(ADD));
    cluster.kill('a');
    await expect(host(cluster, 'b', second, UPGRADE)).rejects.toThrow(
      'replicate it with that machine first',
    );
  });

  it('starts from the checkpoint that a stop leaves', async () => {
    const cluster = await Scenario.formed(1);
    await cluster.world.finish((await host(cluster, 'a', first)).send(ADD));
    await cluster.world.finish(cluster.api('a').stop());
    await cluster.restart('a');
    expect((await host(cluster, 'a', second, UPGRADE)).getSnapshot().context.cents).toBe(100);
  });

  it('does so though an event with an action was on its way at the stop', async () => {
    const cluster = await Scenario.formed(1);
    const noisy = createMachine({
      context: { euros: 1 },
      on: { add: { actions: async () => undefined } },
    });
    const sent = (await host(cluster, 'a', noisy)).send(ADD);
    await cluster.world.finish(Promise.all([sent, cluster.api('a').stop()]));
    await cluster.restart('a');
    expect((await host(cluster, 'a', second, UPGRADE)).getSnapshot().context.cents).toBe(100);
  });

  it('never applies events that were meant for the old one, and says what to do', async () => {
    const cluster = await Scenario.formed(1);
    await cluster.world.finish((await host(cluster, 'a', first)).send(ADD));
    cluster.kill('a');
    await cluster.restart('a');
    await expect(host(cluster, 'a', second, UPGRADE)).rejects.toThrow(
      'replicate it with that machine first',
    );
    await host(cluster, 'a', first);
    expect((await host(cluster, 'a', second, UPGRADE)).getSnapshot().context.cents).toBe(100);
  });

  it.each([
    [undefined, 'give migrate'],
    [() => ({ value: 'nowhere' }), 'nowhere'],
    [() => ({ cents: 5 }), 'any of value, context and children'],
    [async () => ({}), 'not a promise'],
    [() => ({ context: { total: () => 5 } }), 'context.total is a function'],
  ])('leaves the old one working if its migration fails, case %#', async (hook, message) => {
    const cluster = await Scenario.formed(2);
    const a = await host(cluster, 'a', first);
    await expect(
      host(cluster, 'b', second, { version: 2, migrate: hook as never }),
    ).rejects.toThrow(message);
    await cluster.pass(50);
    expect((await cluster.world.finish(a.send(ADD))).context.euros).toBe(1);
  });
});

it('refuses a machine that lacks the stored state and has no new version', async () => {
  const cluster = await Scenario.formed(2);
  await host(cluster, 'a', first);
  await stored(cluster);
  await expect(host(cluster, 'b', second)).rejects.toThrow('raise its version and give migrate');
});
