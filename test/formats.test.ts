// What earlier releases have stored and sent. If this fails, mend the code and never the fixture.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterEach, describe, expect, it } from '@jest/globals';
import { startNode } from '../index.js';
import { FORMAT_VERSION } from '../storage/errors.js';
import { decodeFrame } from '../transport/frame.js';
import { peerCodec, replyCodec, requestCodec } from '../transport/messages.js';
import { plainOf } from './fixtures/plain.js';
import { NOTES, ticket } from './fixtures/ticket.js';
import { cleanUp, runTutti, scratchCluster } from './support/processes.js';
import { take, textOf } from './support/scenario.js';

afterEach(cleanUp);

const IDS = ['a', 'b', 'c'];
const CODECS = { peer: peerCodec, request: requestCodec, reply: replyCodec };
const logger = { error() {}, warn() {}, info() {}, debug() {} };

describe.each(Array.from({ length: FORMAT_VERSION }, (_, at) => at + 1))('format %i', (version) => {
  const fixture = fileURLToPath(new URL(`fixtures/format-${version}`, import.meta.url));
  const read = (name: string) => readFileSync(join(fixture, name), 'utf8');

  it('has data folders that open whole, and go on', async () => {
    const { cursor, digest, token } = JSON.parse(read('facts.json'));
    const { config, folder } = await scratchCluster(IDS, { name: 'sim' });
    for (const id of IDS) cpSync(join(fixture, id), join(folder, 'data', id), { recursive: true });
    expect(readdirSync(join(fixture, 'a')).join()).toMatch(/\.log.*\.snapshot/);
    expect(readdirSync(join(fixture, 'c')).join()).toContain('.mended');
    const nodes = await Promise.all(IDS.map((id) => startNode({ config, id, logger })));
    try {
      const [, b] = nodes;
      expect(await b.broadcast('again', { id: 'key' })).toEqual({ position: 1 });
      expect((await b.status()).nodes[1]).toMatchObject({ position: 5, digest });
      await b.broadcast('new');
      for (const node of nodes) {
        expect((await take(node, 1, { topic: 'topic' })).map(textOf)).toEqual(['first']);
        const later = await take(node, 5, { after: cursor });
        expect(later.map(textOf)).toEqual(['sequencer', 'pabcast', 'apbcast', 'consensus', 'new']);
      }
      const { value, context } = (await b.replicate('ticket', ticket)).getSnapshot();
      expect([value, context.input, context.notes]).toEqual(['open', 'input', NOTES.toReversed()]);
      expect(context.counter.getSnapshot().context).toBe(2);
      expect((await nodes[0].elect('election')).token).toBeGreaterThan(token);
    } finally {
      await Promise.all(nodes.map((node) => node.stop()));
    }
  });

  it('has the folder of a member that keeps only a topic', async () => {
    const { folder, nodes } = await scratchCluster(['a', 'b']);
    cpSync(join(fixture, 'topics'), join(folder, 'b'), { recursive: true });
    const listed = [nodes[0], { ...nodes[1], roles: [], topics: ['red'] }];
    const config = { name: 'sim', dataDir: folder, nodes: listed };
    const node = await startNode({ config, id: 'b', logger });
    try {
      const messages = await take(node, 10);
      expect(messages.map(({ position }) => position)).toEqual([
        2, 4, 6, 8, 10, 12, 14, 16, 18, 20,
      ]);
      expect(messages.map(textOf).slice(0, 2)).toEqual(['direct', 'pbcast']);
    } finally {
      await node.stop();
    }
  });

  it('has a folder with agreements and the weaker orders, which goes on alone', async () => {
    const { folder, nodes } = await scratchCluster([...IDS, 'd']);
    cpSync(join(fixture, 'weak'), join(folder, 'a'), { recursive: true });
    const node = await startNode({
      config: { name: 'sim', dataDir: folder, nodes },
      id: 'a',
      logger,
    });
    try {
      await node.broadcast('new');
      const texts = ['in a view', 'timed', 'fifo', 'causal', 'answer', 'new'];
      expect((await take(node, 6)).map(textOf)).toEqual(texts);
      const after = JSON.parse(read('facts.json')).ownCursor;
      expect((await take(node, 2, { after })).map(textOf)).toEqual(['answer', 'new']);
      expect(Buffer.from(await node.decide('decision', 'another')).toString()).toBe('value');
      expect(textOf(await node.announcement('announcement', 'a'))).toBe('payload');
      const commit = await node.commit('commit', { participants: ['a'], vote: false });
      expect(commit.outcome).toBe('committed');
    } finally {
      await node.stop();
    }
  });

  it('has a backup that restores', async () => {
    const { config, folder } = await scratchCluster(['z']);
    expect(
      (await runTutti(['restore', join(fixture, 'backup')], { cwd: folder })).stdout,
    ).toContain('position 5');
    const node = await startNode({ config, id: 'z', logger });
    try {
      expect((await node.status()).nodes[0].digest).toBe(JSON.parse(read('facts.json')).digest);
      expect((await node.replicate('ticket', ticket)).getSnapshot().context.notes).toEqual(
        NOTES.toReversed(),
      );
    } finally {
      await node.stop();
    }
  });

  it('has frames that mean what they meant', () => {
    const stored = read('frames.jsonl')
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(stored.length).toBeGreaterThan(30);
    for (const { way, hex, frame } of stored)
      expect(plainOf(decodeFrame(Buffer.from(hex, 'hex'), CODECS[way]))).toMatchObject(frame);
  });
});
