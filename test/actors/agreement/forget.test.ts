import { expect, it, jest } from '@jest/globals';
import { decide, logged, submits } from '../../support/agreement.js';
import { numbered, Scenario } from '../../support/scenario.js';

it('is not undone by the late vote of a call that has resolved', async () => {
  const cluster = await Scenario.formed(3);
  const participants = [cluster.leaderId, cluster.except(cluster.leaderId)[0]];
  const [quick, slow] = participants.map((id) => cluster.api(id));
  cluster.drop((message, from) => from === slow.id && submits(message));
  const ends = Promise.all([
    slow.commit('k', { participants, vote: true }),
    quick.commit('k', { participants, vote: false }),
  ]);
  const forgotten = ends.then(() => quick.forget('k'));
  await cluster.pass(300);
  cluster.drop();
  expect(await cluster.world.finish(forgotten)).toBe(true);
  expect(await ends).toMatchObject(Array(2).fill({ outcome: 'aborted' }));
  await cluster.pass(1000);
  expect(cluster.replica(quick.id).registry.agreements.instances.commitOf('k')).toBeUndefined();
});

it('finds a fast decision on the node that was given it, before the log has it', async () => {
  const cluster = await Scenario.formed(4);
  const [slow] = cluster.except(cluster.leaderId);
  cluster.drop((message, from) => from === slow && submits(message));
  await decide(cluster, slow, 'k', 'v');
  const forgotten = cluster.api(slow).forget('k');
  cluster.drop();
  expect(await cluster.world.finish(forgotten)).toBe(true);
  expect(logged(cluster, slow, 'k')).toBeUndefined();
});

it('finds a fast decision whose record the log has turned away as too old', async () => {
  const cluster = await Scenario.formed(4, { tuning: { senderLimit: 1 } });
  const [slow, ...others] = cluster.except(cluster.leaderId);
  cluster.drop((message, from) => from === slow && submits(message));
  await decide(cluster, slow, 'k', 'v');
  const forgotten = cluster.api(slow).forget('k');
  for (const id of [...others, cluster.leaderId]) await cluster.send(id, 'crowds it out');
  cluster.drop();
  expect(await cluster.world.finish(forgotten)).toBe(true);
  await cluster.pass(500);
  expect(logged(cluster, slow, 'k')).toBeUndefined();
});

it('does not take a refusal that a snapshot has passed over for success', async () => {
  const cluster = await Scenario.formed(3, {
    config: { retention: { maxBytes: 4000 } },
    tuning: { segmentBytes: 1500, recentEntries: 1 },
  });
  await decide(cluster, 'a', 'k', 'v');
  const [slow] = cluster.except(cluster.leaderId);
  // As when too many keys have been forgotten in the epoch.
  for (const id of cluster.except(slow))
    jest
      .spyOn(cluster.replica(id).registry.agreements.instances, 'forget')
      .mockReturnValueOnce('full');
  const heal = cluster.cut(cluster.except(slow), [slow]);
  const forgotten = cluster.api(slow).forget('k');
  await cluster.sendEach(cluster.leaderId, numbered(30, 'x'.repeat(400)));
  await cluster.pass(2000);
  heal();
  expect(await cluster.world.finish(forgotten)).toBe(true);
  expect(cluster.logs(slow)).toContain('taking their snapshot');
  expect(logged(cluster, slow, 'k')).toBeUndefined();
});
