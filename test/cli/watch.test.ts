import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, describe, expect, it } from '@jest/globals';
import { changesBetween } from '../../cli/up/changes.js';
import { versionOf, watchFile } from '../../cli/up/watch.js';
import { loadConfig } from '../../config/load.js';
import { cleanUp, scratchFolder } from '../support/processes.js';

afterEach(cleanUp);

async function watched(read: (path: string) => Promise<string>) {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, 'old');
  const stop = new AbortController();
  const versions = watchFile({ path, version: await versionOf(path), read, stop: stop.signal });
  return { path, stop, next: async (): Promise<unknown> => (await versions.next()).value };
}

describe('the watch on the cluster file', () => {
  it('passes over a first half, when the rest comes while that is read', async () => {
    const { path, next } = await watched((file) => {
      const text = readFileSync(file, 'utf8');
      if (text === 'first') appendFileSync(file, ' and second');
      return Promise.resolve(text);
    });
    writeFileSync(path, 'first');
    expect(await next()).toEqual({ status: 'fulfilled', value: 'first and second' });
  });

  it('reports a removal, sees the file come back, and ends when it is stopped', async () => {
    const { path, stop, next } = await watched((file) => readFile(file, 'utf8'));
    rmSync(path);
    expect(await next()).toMatchObject({ status: 'rejected' });
    writeFileSync(path, 'new');
    expect(await next()).toEqual({ status: 'fulfilled', value: 'new' });
    stop.abort();
    expect(await next()).toBeUndefined();
  });
});

describe('what an edit changes', () => {
  const nodes = ['a', 'b'].map((id, at) => ({ id, endpoint: `tcp://127.0.0.1:${7401 + at}` }));

  it.each([
    [{ ordering: 'sequencer', nodes: nodes.toReversed() }, [], true, false],
    [{ limits: { maxMessageSize: '1KiB' }, dataDir: 'other' }, ['dataDir', 'limits'], true, false],
    [{ durability: 'memory' }, ['durability'], false, false],
    [{ nodes: nodes.map((node) => ({ ...node, topics: ['news'] })) }, [], true, true],
  ])('beside the ordering, in %j', async (edit, notLive, isSameCluster, hasOtherNodes) => {
    const [running, edited] = [await loadConfig({ nodes }), await loadConfig({ nodes, ...edit })];
    expect(changesBetween(running, edited)).toEqual({ notLive, isSameCluster, hasOtherNodes });
  });
});
