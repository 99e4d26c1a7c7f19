import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { createActor, SimulatedClock, type AnyActorRef, type AnyMachineSnapshot } from 'xstate';
import { DELAY_MS, EVENTS, machineOf, plans } from '../../support/generated-machines.js';
import { errorsOf, host } from '../../support/replicas.js';
import { Scenario } from '../../support/scenario.js';

/** As JSON, so that the order of parallel regions counts too. */
function shapeOf({
  status,
  value,
  context,
  children,
  historyValue,
  output,
}: AnyMachineSnapshot): string {
  const history = Object.entries(historyValue ?? {}).map(([id, states]) => [
    id,
    (states as { id: string }[]).map((state) => state.id),
  ]);
  const below = Object.entries<AnyActorRef>(children ?? {}).map(([id, child]) => [
    id,
    shapeOf(child.getSnapshot()),
  ]);
  const data = typeof context === 'object' ? { ...context, parent: undefined } : context;
  return JSON.stringify([status, value, data, history.sort(), below.sort(), output]);
}

const steps = fc.array(
  fc.record({
    type: fc.constantFrom(...EVENTS, ...EVENTS, 'FUEL', 'THROW', 'REST', 'WAIT'),
    n: fc.nat(3),
  }),
  { minLength: 8, maxLength: 25, size: 'max' },
);

// `THROW` goes to the replica alone, and must leave no trace. After `REST` there is a checkpoint.
it('gives what createActor gives, on a replica that was there throughout and on one that came late', async () => {
  const cluster = await Scenario.formed(2);
  const reached = { values: new Set<string>(), done: 0, effects: 0, restored: 0, timers: 0 };
  let made = 0;
  const property = fc.asyncProperty(plans(), steps, fc.nat(24), async (plan, events, joinsAt) => {
    const name = `actor ${++made}`;
    const [wanted, got] = [0, 1].map(() => ({ effects: [] as number[], emitted: [] as object[] }));
    const clock = new SimulatedClock();
    const plain = createActor(
      machineOf(plan, (trail) => wanted.effects.push(trail)),
      { clock },
    ).start();
    const machine = machineOf(plan, (trail) => got.effects.push(trail));
    const first = await host(cluster, 'a', machine, { name });
    let late = first;
    plain.on('*', (event) => wanted.emitted.push(event));
    first.on('*', (event) => got.emitted.push(event));
    expect(shapeOf(first.getSnapshot())).toBe(shapeOf(plain.getSnapshot()));

    for (const [at, event] of events.entries()) {
      if (at === joinsAt % events.length) {
        reached.restored += Number(cluster.replica('a').registry.byName.get(name)!.base > 0);
        late = await host(cluster, 'b', machine, { name });
      }
      if (event.type === 'REST')
        await cluster.until(
          () => cluster.replica('a').registry.byName.get(name)!.tail.length === 0,
        );
      else if (event.type === 'WAIT') {
        const before = plain.getSnapshot();
        await cluster.world.finish(first.read());
        await cluster.pass(1);
        clock.increment(DELAY_MS);
        for (const { process } of cluster.running) process.stepClock(DELAY_MS + 1);
        await cluster.pass(100);
        reached.timers += Number(plain.getSnapshot() !== before);
      } else if (event.type === 'THROW' && plain.getSnapshot().status === 'active') {
        await expect(cluster.world.finish(late.send(event))).rejects.toMatchObject({
          code: 'MACHINE_FAILED',
        });
      } else {
        plain.send(event);
        expect(shapeOf(await cluster.world.finish(late.send(event)))).toBe(
          shapeOf(plain.getSnapshot()),
        );
      }
      reached.values.add(JSON.stringify(plain.getSnapshot().value));
    }
    expect(shapeOf(await cluster.world.finish(first.read()))).toBe(shapeOf(plain.getSnapshot()));
    await cluster.pass(1);
    expect(got).toEqual(wanted);
    expect(errorsOf(cluster)).toEqual([]);
    reached.done += Number(plain.getSnapshot().status === 'done');
    reached.effects += got.effects.length;
    await cluster.world.finish(first.delete());
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 120),
    endOnFailure: true,
  });
  expect(reached.values.size).toBeGreaterThan(60);
  expect(Math.min(reached.done, reached.effects, reached.restored, reached.timers)).toBeGreaterThan(
    5,
  );
});
