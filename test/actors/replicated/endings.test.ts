// What becomes of an actor's work when it is deleted or released, or its node or cluster ends.
import { describe, expect, it } from '@jest/globals';
import { createMachine, fromPromise } from 'xstate';
import { errorsOf, host, hostOn } from '../../support/replicas.js';
import { Scenario, watch } from '../../support/scenario.js';

const GO = { type: 'go' };
const doing = (action: () => unknown) => createMachine({ on: { go: { actions: action } } });

describe('a node that stops', () => {
  it.each([
    ['an action', (effect) => doing(effect)],
    [
      'a promise',
      (effect) =>
        createMachine({
          initial: 'idle',
          states: {
            idle: { on: { go: 'busy' } },
            busy: { invoke: { src: fromPromise(effect), onError: 'failed' } },
            failed: {},
          },
        }),
    ],
  ])('leaves %s that the stop would spoil to the next owner', async (_, machineOf) => {
    for (const stopAfterMs of [0.2, 10]) {
      const cluster = await Scenario.formed(3);
      const [a] = await hostOn(cluster, ['a', 'b'], (id) => {
        const { api, process } = cluster.node(id);
        return machineOf(async () => {
          await new Promise<void>((resolve) => process.after(50, resolve));
          await api!.broadcast('effect');
        });
      });
      watch(a.send(GO));
      await cluster.pass(stopAfterMs);
      await cluster.world.finish(cluster.api('a').stop());
      await cluster.until(() => cluster.replica('b').ledger.position === 1);
      expect(errorsOf(cluster)).toEqual([]);
    }
  });

  it('first runs the action of an event that has just resolved', async () => {
    const cluster = await Scenario.formed(1);
    let runs = 0;
    const machine = doing(async () => runs++);
    const a = await host(cluster, 'a', machine);
    await cluster.world.finish(a.send(GO).then(() => cluster.api('a').stop()));
    expect(runs).toBe(1);
    await cluster.restart('a');
    await host(cluster, 'a', machine);
    await cluster.pass(100);
    expect(runs).toBe(1);
  });
});

describe('delete', () => {
  it('waits for the actions of earlier events, though their owner is dead', async () => {
    const cluster = await Scenario.formed(3);
    let runs = 0;
    const [owner, other] = cluster.except(cluster.leaderId);
    const [, actor] = await hostOn(
      cluster,
      [owner, other],
      doing(() => runs++),
    );
    cluster.kill(owner);
    await cluster.world.finish(actor.send(GO).then(() => actor.delete()));
    expect([runs, actor.signal.reason.code]).toEqual([1, 'DELETED']);
  });

  it("may be awaited by the actor's own action", async () => {
    const cluster = await Scenario.formed(1);
    const actor = await host(
      cluster,
      'a',
      doing(() => actor.delete()),
    );
    const { signal } = actor;
    await cluster.world.finish(actor.send(GO));
    await cluster.until(() => signal.aborted, 3000);
    expect(errorsOf(cluster)).toEqual([]);
  });

  it('needs no machine, by name', async () => {
    const cluster = await Scenario.formed(2);
    for (const name of ['two', 'one']) await host(cluster, 'a', createMachine({}), { name });
    const b = cluster.api('b');
    const results = await cluster.world.finish(
      (async () => [
        await b.actors(),
        await b.deleteActor('one'),
        await b.deleteActor('one'),
        await b.actors(),
      ])(),
    );
    const [one, two] = [
      { name: 'one', version: 1 },
      { name: 'two', version: 1 },
    ];
    expect(results).toEqual([[one, two], true, false, [two]]);
  });
});

it('release hands the work to the next host, and can be undone', async () => {
  const cluster = await Scenario.formed(2);
  const runs: string[] = [];
  const [a, b] = await hostOn(cluster, cluster.ids, (id) => doing(() => runs.push(id)));
  await cluster.world.finish(Promise.all([a.send(GO), a.release()]));
  await expect(a.send(GO)).rejects.toThrow('has released');
  await cluster.world.finish(b.send(GO));
  await cluster.world.finish(
    (
      await host(
        cluster,
        'a',
        doing(() => runs.push('a')),
      )
    ).send(GO),
  );
  await cluster.pass(50);
  expect(runs).toEqual(['a', 'b', 'b']);
});

it('keeps old handles and records out of a memory cluster that has formed anew', async () => {
  const cluster = await Scenario.formed(3, { config: { durability: 'memory' } });
  let end = () => {};
  let runs = 0;
  const old = await host(
    cluster,
    'a',
    doing(() => new Promise<void>((resolve) => (end = resolve))),
  );
  await cluster.world.finish(old.send(GO));
  await cluster.pass(10);
  for (const id of ['b', 'c']) cluster.kill(id);
  end();
  await cluster.pass(10);
  for (const id of ['b', 'c']) await cluster.restart(id);
  await cluster.until(() => old.signal.aborted, 60_000);
  const fresh = await host(
    cluster,
    'a',
    doing(() => runs++),
  );
  await expect(old.delete()).rejects.toMatchObject({ code: 'WRONG_CLUSTER' });
  await cluster.pass(2000);
  await cluster.world.finish(fresh.send(GO));
  await cluster.until(() => runs === 1);
});
