import { describe, expect, it } from '@jest/globals';
import { assign, createMachine, fromPromise, setup } from 'xstate';
import { idempotencyKey } from '../../../index.js';
import { errorsOf, host, hostOn } from '../../support/replicas.js';
import { Scenario, watch } from '../../support/scenario.js';

const alarm = createMachine({
  context: { rings: 0 },
  initial: 'off',
  on: { set: { target: '.set', reenter: true }, clear: '.off' },
  states: {
    off: {},
    set: {
      after: {
        5000: { target: 'off', actions: assign({ rings: ({ context }) => context.rings + 1 }) },
      },
    },
  },
});

describe('a timer', () => {
  it.each([
    ['nothing', async () => undefined],
    ['the death of its owner', async (cluster: Scenario) => cluster.kill('a')],
    ['a pause of its owner', async (cluster: Scenario) => cluster.node('a').process.pause()],
    ['a stop of its owner', (cluster: Scenario) => cluster.world.finish(cluster.api('a').stop())],
    [
      'a power cut of all nodes',
      async (cluster: Scenario) => {
        for (const id of cluster.ids) cluster.cutPower(id);
        for (const id of cluster.ids) await cluster.restart(id);
      },
    ],
  ])('fires once and on time, through %s', async (_, fault) => {
    const cluster = await Scenario.formed(3);
    const [a] = await hostOn(cluster, cluster.ids, alarm);
    const { now } = cluster.world.scheduler;
    await cluster.world.finish(a.send({ type: 'set' }));
    await cluster.pass(1000);
    await fault(cluster);
    const b = await host(cluster, 'b', alarm);
    await cluster.until(() => b.getSnapshot().context.rings > 0);
    expect(Math.round((cluster.world.scheduler.now - now) / 100)).toBe(50);
    cluster.node('a').process.resume();
    await cluster.pass(7000);
    expect(b.getSnapshot().context.rings).toBe(1);
  });

  it('counts from when its event takes effect, however long that has waited', async () => {
    const cluster = await Scenario.formed(3);
    const [a, b] = await hostOn(cluster, ['a', 'b'], alarm);
    const heal = cluster.partition(['b'], ['a', 'c']);
    watch(b.send({ type: 'set' }));
    await cluster.pass(6000);
    heal();
    await cluster.until(() => a.getSnapshot().value === 'set');
    await cluster.pass(4900);
    expect(a.getSnapshot().context.rings).toBe(0);
  });

  it('is not late on a host that had missed its start', async () => {
    const cluster = await Scenario.formed(3);
    const [owner, next] = cluster.except(cluster.leaderId);
    const [first, second] = await hostOn(cluster, [owner, next], alarm);
    const heal = cluster.partition([next], cluster.except(next));
    await cluster.world.finish(first.send({ type: 'set' }));
    await cluster.pass(3000);
    heal();
    await cluster.until(() => second.getSnapshot().value === 'set', 1000);
    cluster.kill(owner);
    await cluster.until(() => second.getSnapshot().context.rings === 1, 2100);
  });

  it('that was cancelled does not fire for the next', async () => {
    const cluster = await Scenario.formed(1);
    const a = await host(cluster, 'a', alarm);
    await cluster.world.finish(a.send({ type: 'set' }));
    await cluster.pass(4000);
    await cluster.world.finish(a.send({ type: 'set' }));
    await cluster.pass(4900);
    expect(a.getSnapshot().context.rings).toBe(0);
    await cluster.pass(200);
    expect(a.getSnapshot().context.rings).toBe(1);
  });
});

interface Run {
  node: string;
  key: string;
  signal?: AbortSignal;
  resolve: (output?: unknown) => void;
  reject: (error: unknown) => void;
}

/** Every promise and action waits for the test to end it. */
function payment() {
  const runs: Run[] = [];
  const machineOn = (node: string) => {
    const run = (self: { sessionId: string }, signal?: AbortSignal) =>
      new Promise((resolve, reject) =>
        runs.push({ node, key: idempotencyKey(self), signal, resolve, reject }),
      );
    return setup({
      actors: { charge: fromPromise(({ self, signal }) => run(self, signal)) },
    }).createMachine({
      context: { result: null as unknown },
      initial: 'idle',
      on: {
        pay: '.paying',
        cancel: '.idle',
        mail: { actions: ({ self }) => run(self) },
        echo: { actions: ({ self }) => self.send({ type: 'pay' }) },
      },
      states: {
        idle: {},
        paying: {
          invoke: {
            src: 'charge',
            onDone: { target: 'idle', actions: assign({ result: ({ event }) => event.output }) },
            onError: { target: 'idle', actions: assign({ result: ({ event }) => event.error }) },
          },
        },
      },
    });
  };
  return { runs, machineOn };
}

describe.each([
  ['a promise', 'pay'],
  ['an action', 'mail'],
])('%s', (_, type) => {
  it('runs on one node, again under its key if that dies, and never after it has ended', async () => {
    const cluster = await Scenario.formed(3);
    const { runs, machineOn } = payment();
    const [, b] = await hostOn(cluster, cluster.ids, machineOn);
    await cluster.world.finish(b.send({ type }));
    await cluster.pass(3000);
    cluster.kill('a');
    await cluster.until(() => runs.length > 1);
    runs[1].resolve();
    await cluster.pass(100);
    for (const id of cluster.ids) cluster.cutPower(id);
    for (const id of cluster.ids) await cluster.restart(id);
    const c = await host(cluster, 'c', machineOn('c'));
    await cluster.pass(4000);
    expect(runs.map(({ node, key }) => [node, key])).toEqual([
      ['a', runs[0].key],
      ['b', runs[0].key],
    ]);
    await cluster.world.finish(c.send({ type }));
    await cluster.until(() => runs.length > 2);
    expect(runs[2].key).not.toBe(runs[0].key);
  });
});

describe('a promise', () => {
  it.each([
    ['resolve', { paid: new Date(5) }, { paid: new Date(5) }],
    [
      'reject',
      Object.assign(new Error('declined'), { code: 51 }),
      { message: 'declined', code: 51 },
    ],
    [
      'resolve',
      { response: { json() {} } },
      { message: 'output.response.json is a function, which cannot be stored.' },
    ],
  ] as const)('gives all nodes its result: %s, case %#', async (end, value, result) => {
    const cluster = await Scenario.formed(2);
    const { runs, machineOn } = payment();
    const [, b] = await hostOn(cluster, cluster.ids, machineOn);
    await cluster.world.finish(b.send({ type: 'pay' }));
    await cluster.until(() => runs.length > 0);
    runs[0][end](value);
    await cluster.until(() => b.getSnapshot().value === 'idle');
    expect(b.getSnapshot().context.result).toMatchObject(result);
    expect(runs[0].signal?.aborted).toBe(false);
  });

  it('is aborted when its state is left, and its result then counts for nothing', async () => {
    const cluster = await Scenario.formed(1);
    const { runs, machineOn } = payment();
    const a = await host(cluster, 'a', machineOn('a'));
    for (const type of ['echo', 'cancel', 'pay']) {
      await cluster.world.finish(a.send({ type }));
      await cluster.pass(50);
    }
    runs[0].resolve('late');
    await cluster.pass(100);
    expect(runs.map(({ signal }) => signal?.aborted)).toEqual([true, false]);
    expect(a.getSnapshot()).toMatchObject({ value: 'paying', context: { result: null } });
  });

  it('that fails with no onError is logged, and not run again', async () => {
    const cluster = await Scenario.formed(1);
    let runs = 0;
    const machine = createMachine({
      invoke: { src: fromPromise(async () => Promise.reject(new Error(`run ${++runs}`))) },
    });
    await host(cluster, 'a', machine);
    await cluster.pass(100);
    cluster.kill('a');
    await cluster.restart('a');
    expect((await host(cluster, 'a', machine)).getSnapshot().status).toBe('active');
    await cluster.pass(2000);
    expect(errorsOf(cluster)).toEqual([
      'On the end of a promise, actor "actor" threw, and is left as it was: run 1',
    ]);
  });
});

describe('an owner', () => {
  it('keeps its work when only its link to another host is broken', async () => {
    const cluster = await Scenario.formed(3);
    const { runs, machineOn } = payment();
    const [one, other] = cluster.except(cluster.leaderId);
    const [owner] = await hostOn(cluster, [one, other], machineOn);
    await cluster.world.finish(owner.send({ type: 'pay' }));
    cluster.partition([one], [other]);
    await cluster.pass(10_000);
    expect(runs.map(({ node, signal }) => [node, signal?.aborted])).toEqual([[one, false]]);
  });

  it('is not a node whose replicate was given up', async () => {
    const cluster = await Scenario.formed(3);
    const { runs, machineOn } = payment();
    const abort = new AbortController();
    const given = watch(
      cluster.api('a').replicate('actor', machineOn('a'), { signal: abort.signal }),
    );
    await cluster.pass(0.1);
    abort.abort();
    const b = await host(cluster, 'b', machineOn('b'));
    await cluster.world.finish(b.send({ type: 'pay' }));
    await cluster.until(() => runs.length > 0, 500);
    expect(given.error).toMatchObject({ code: 'ABORTED', outcome: 'unknown' });
  });
});
