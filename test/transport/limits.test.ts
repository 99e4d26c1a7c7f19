import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { MAX_CONNECTIONS, MiB } from '../../core/limits.js';
import { Dice } from '../../sim/dice.js';
import { decodeFrame, encodeFrame, WIRE_VERSION } from '../../transport/frame.js';
import { peerCodec, replyCodec, requestCodec } from '../../transport/messages.js';
import { mutated } from '../support/mutations.js';
import { Scenario } from '../support/scenario.js';

const CODECS = { peer: peerCodec, request: requestCodec, reply: replyCodec };

/** Elements and bytes. A length field that was believed would show here. */
function weightOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  const own = Array.isArray(value) ? value.length : 0;
  return Object.values(value).reduce((sum: number, each) => sum + weightOf(each), own);
}

it('answers any damage to any kind of frame with an error, or with no more than it was given', () => {
  const stored = readFileSync(
    new URL('../fixtures/format-1/frames.jsonl', import.meta.url),
    'utf8',
  );
  const frames = stored
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const dice = new Dice(1);
  const outcomes = { decoded: 0, refused: 0, heavy: [] as string[] };
  for (let run = 0; run < 30_000; run++) {
    const { way, hex } = dice.pick(frames);
    const bytes = mutated(dice, Buffer.from(hex, 'hex'));
    try {
      if (weightOf(decodeFrame(bytes, CODECS[way])) > 5 * bytes.length)
        outcomes.heavy.push(bytes.toString('hex'));
      outcomes.decoded++;
    } catch (error) {
      if (/Invalid (typed )?array|allocation|call stack/i.test(String(error))) throw error;
      outcomes.refused++;
    }
  }
  expect(outcomes.heavy).toEqual([]);
  expect(Math.min(outcomes.decoded, outcomes.refused)).toBeGreaterThan(1000);
});

it('refuses a frame of unknown groups nested a million deep, by a limit and not by the stack', () => {
  const startOfGroup = (15 << 3) | 3;
  expect(() => decodeFrame(Buffer.alloc(1_000_000, startOfGroup), peerCodec)).toThrow(/depth/);
});

it('refuses a connection past the limit at once, and takes it when another has left', async () => {
  const cluster = await Scenario.formed(1);
  const { network } = cluster.world.spawn('crowd');
  const versions = { lowestVersion: WIRE_VERSION, highestVersion: WIRE_VERSION };
  const hello = encodeFrame({
    hello: { ...versions, clusterName: 'sim', from: 'x', to: 'a', peer: false },
  });
  const links = Array.from({ length: MAX_CONNECTIONS }, (_, at) =>
    network.dial(cluster.node('a').self.clientEndpoint, {
      up: () => links[at].send(hello),
      down() {},
      receive() {},
    }),
  );
  await cluster.pass(5);
  const { api } = cluster.connect('late');
  const began = cluster.world.scheduler.now;
  await expect(cluster.send(api, 'no')).rejects.toMatchObject({
    code: 'OVERLOADED',
    outcome: 'rejected',
  });
  expect(cluster.world.scheduler.now - began).toBeLessThan(10);
  await cluster.send('a', 'from the node itself');
  for (const link of links.slice(0, 2)) link.close();
  expect(await cluster.send(api, 'yes')).toBe(2);
});

describe('a frame of requests', () => {
  const frameOf = (...messages: Uint8Array[]) => encodeFrame({ messages });
  const submit = requestCodec.encode({ type: 'submit', batch: new Uint8Array(16 * MiB) });
  const inspect = (mebibytes: number) => {
    const knownCharts = ['x'.repeat(mebibytes * MiB)];
    return requestCodec.encode({
      type: 'inspect',
      id: 1,
      life: null,
      from: null,
      payloads: false,
      knownCharts,
    });
  };

  it('may hold a large batch beside other requests', () => {
    const { messages } = decodeFrame(frameOf(submit, inspect(3)), requestCodec);
    expect(messages.map(({ type }) => type)).toEqual(['submit', 'inspect']);
  });

  it.each([
    ['in one request', () => frameOf(inspect(5))],
    ['among several', () => frameOf(inspect(3), inspect(3))],
    ['behind a batch in the same request', () => frameOf(Buffer.concat([submit, inspect(5)]))],
  ])('is refused for more than 4 MiB of other fields %s', (_where, frame) => {
    expect(() => decodeFrame(frame(), requestCodec)).toThrow('more than 4 MiB beside its batches');
  });
});
