// Our frames are typed as `StatelyInspectionEvent`, so tsc checks their shape. Here they are also
// set beside those that Stately's own library makes.
import { afterEach, describe, expect, it } from '@jest/globals';
import { createInspector, type StatelyInspectionEvent } from '@statelyai/inspect';
import { createActor, createMachine, type InspectionEvent } from 'xstate';
import { startNode, type StartNodeOptions } from '../../index.js';
import { StatelyTranslator } from '../../inspector/stately.js';
import { cleanUp, scratchCluster, waitFor } from '../support/processes.js';
import { Scenario } from '../support/scenario.js';
import { viewerOf } from '../support/viewer.js';

afterEach(cleanUp);

function theirInspector() {
  const frames: StatelyInspectionEvent[] = [];
  const { inspect } = createInspector({ send: (frame) => frames.push(frame) }, { autoStart: true });
  return { frames, inspect };
}

it("makes frames like Stately's, each about an actor that it has made known", async () => {
  const theirs = theirInspector();
  createActor(createMachine({ on: { go: {} } }), { inspect: theirs.inspect })
    .start()
    .send({ type: 'go' });
  const cluster = await Scenario.formed(3);
  const { seen } = await viewerOf(cluster);
  await cluster.send('a', 'm1');
  await cluster.pass(600);
  const translator = new StatelyTranslator(0);
  const ours = seen.flatMap((happening) => translator.translate(happening));
  await waitFor('their frames', () => theirs.frames.length >= 3);

  const shapes = (frames: StatelyInspectionEvent[]) =>
    new Set(frames.map((frame) => `${frame.type} ${frame._version} ${Object.keys(frame).sort()}`));
  expect(shapes(ours)).toEqual(shapes(theirs.frames));
  const known = new Set<string | undefined>([undefined]);
  for (const frame of ours) {
    if (frame.type === '@xstate.actor') {
      expect(known).toContain(frame.parentId);
      expect(frame.sessionId).toContain(createMachine(JSON.parse(frame.definition!)).id);
      known.add(frame.sessionId);
    }
    expect(known).toContain(frame.sessionId);
  }
  expect(known).toContain('c/proposer');
});

describe('startNode({ inspect })', () => {
  async function run(inspect: StartNodeOptions['inspect']) {
    const warnings: string[] = [];
    const warn = (message: string) => warnings.push(message);
    const logger = { error: warn, warn, info: () => undefined, debug: () => undefined };
    const { config } = await scratchCluster(['a']);
    const node = await startNode({ config, id: 'a', logger, inspect });
    await node.broadcast('the payload', { id: 'the key' }).finally(() => node.stop());
    return warnings;
  }

  it('tells a function of the steps of every role', async () => {
    const events: InspectionEvent[] = [];
    expect(await run((event) => events.push(event))).toEqual([]);
    const values = events.flatMap((each) =>
      'snapshot' in each && 'value' in each.snapshot ? [each.snapshot.value] : [],
    );
    expect(values).toContainEqual({ leading: 'beating' });
  });

  it("works with Stately's inspector, which gets no payload and no key", async () => {
    const { frames, inspect } = theirInspector();
    expect(await run(inspect)).toEqual([]);
    await waitFor('the frames', () => JSON.stringify(frames).includes('"type":"accepted"'));
    const actors = frames.filter((frame) => frame.type === '@xstate.actor');
    expect(actors.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['a', 'member', 'proposer']),
    );
    const bytes = [...Buffer.from('the payload')].join();
    expect(JSON.stringify(frames)).not.toMatch(new RegExp(`the payload|the key|${bytes}`));
  });

  it('goes on, with one warning, if the observer throws', async () => {
    const next = () => {
      throw new Error('broken');
    };
    expect(await run({ next })).toEqual(['The inspect observer threw: broken']);
  });

  it('refuses what is no observer', async () => {
    await expect(run(true as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});
