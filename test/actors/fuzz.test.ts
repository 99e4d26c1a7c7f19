import { expect, it } from '@jest/globals';
import { copyLog } from '../../actors/backup/copy.js';
import { Dice } from '../../sim/dice.js';
import { decodeFrame, encodeFrame } from '../../transport/frame.js';
import { requestCodec } from '../../transport/messages.js';
import { mutated } from '../support/mutations.js';
import { errorsOf } from '../support/replicas.js';
import { Scenario, take } from '../support/scenario.js';
import { viewerOf } from '../support/viewer.js';

it.each([1, 2])("keeps serving whatever damage comes to clients' frames: seed %i", async (seed) => {
  const cluster = await Scenario.formed(3, { seed });
  const frames: Uint8Array[] = [];
  cluster.world.network.filter = (from, to, frame) => {
    if (!cluster.ids.includes(from) && to === 'a') frames.push(frame);
    return true;
  };
  const { api } = cluster.connect('x', ['a']);
  await cluster.send(api, 'first', { topic: 'topic', id: 'key' });
  const [{ cursor }] = await cluster.world.finish(take(api, 1, { topic: 'topic' }));
  await cluster.send(api, 'second');
  await cluster.read(api, 1, { after: cursor });
  await cluster.world.finish(cluster.apply({ strategy: 'sequencer' }, ['a']));
  await viewerOf(cluster);
  const source = { ...cluster.node('a').self, length: 1, position: 0 };
  await cluster.world.finish(copyLog(cluster.world.spawn('backup'), cluster.config, source).next());
  cluster.drop();

  const decoded = frames.map((frame) => decodeFrame(frame, requestCodec));
  const byType = new Map(
    decoded.flatMap(({ messages }) => messages.map((each) => [each.type, each])),
  );
  expect([...byType.keys()].sort()).toEqual([
    'apply',
    'copy',
    'inspect',
    'ping',
    'read',
    'statusRequest',
    'submit',
  ]);
  const link = cluster.world
    .spawn('fuzzer')
    .network.dial(cluster.node('a').self.clientEndpoint, { up() {}, down() {}, receive() {} });
  const dice = new Dice(seed);
  for (let run = 0; run < 3000; run++) {
    if (run % 20 === 0) link.send(frames[0]);
    const request = requestCodec.encode(dice.pick([...byType.values()]));
    link.send(
      dice.chance(0.3)
        ? mutated(dice, dice.pick(frames))
        : encodeFrame({ messages: [mutated(dice, request)] }),
    );
    await cluster.pass(0.5);
  }
  await cluster.settled();
  const last = await cluster.send(cluster.connect('y', ['a']).api, 'last');
  const logs = [];
  for (const id of cluster.ids) logs.push(await cluster.read(id, last));
  expect(logs[0].slice(0, 2)).toEqual(['first', 'second']);
  expect(logs).toEqual([logs[0], logs[0], logs[0]]);
  expect(errorsOf(cluster)).toEqual([]);
  expect(cluster.logs('a')).toContain('does not decode');
});
