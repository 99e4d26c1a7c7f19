import { expect, it } from '@jest/globals';
import type { PeerMessage } from '../../../transport/messages.js';
import { decide, logged } from '../../support/agreement.js';
import { Scenario } from '../../support/scenario.js';

const submits = ({ type }: PeerMessage) => type === 'propose' || type === 'forward';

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
