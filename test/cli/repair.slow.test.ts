import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it } from '@jest/globals';
import { cleanUpClusters, LoadedCluster } from '../support/loaded-cluster.js';
import { runTutti } from '../support/processes.js';

afterEach(cleanUpClusters);

it('repairs a damaged folder and a stale one under load, and loses nothing', async () => {
  const cluster = await LoadedCluster.create(['a', 'b', 'c']);
  const dataOf = (id: string) => join(cluster.files.folder, 'data', id);
  const comesBack = async (id: string) => {
    await cluster.start([id]);
    await cluster.until(`${id} to set its files aside`, () =>
      readdirSync(dataOf(id)).includes('aside-1.txt'),
    );
    await cluster.until(`${id} to vote`, async () =>
      (await cluster.status()).nodes.find((node) => node.id === id)?.roles.includes('acceptor'),
    );
    await cluster.progress();
  };
  await cluster.start();
  await cluster.read('reader');
  const stop = await cluster.load('sender');
  await cluster.progress();

  await cluster.kill(['c']);
  const segment = join(dataOf('c'), '0000000000000000.log');
  const bytes = readFileSync(segment);
  bytes[4200] ^= 1;
  writeFileSync(segment, bytes);
  await comesBack('c');

  await cluster.kill(['b']);
  cpSync(dataOf('b'), dataOf('copy'), { recursive: true });
  await cluster.start(['b']);
  await cluster.kill(['a']);
  await cluster.progress();
  await cluster.start(['a']);
  await cluster.kill(['b']);
  rmSync(dataOf('b'), { recursive: true });
  cpSync(dataOf('copy'), dataOf('b'), { recursive: true });
  await comesBack('b');
  expect(readFileSync(join(dataOf('b'), 'aside-1.txt'), 'utf8')).toContain('has forgotten votes');

  await stop('finish');
  await cluster.verify();
});

it('makes a backup under load that is a beginning of the log', async () => {
  const cluster = await LoadedCluster.create(['a', 'b', 'c']);
  const { folder: cwd } = cluster.files;
  const tutti = async (...args: string[]) => (await runTutti(args, { cwd })).stdout;
  await cluster.start();
  const stop = await cluster.load('sender');
  await cluster.progress();
  const [, count] = /up to position (\d+)/.exec(await tutti('backup', 'copy'))!;
  await cluster.progress();
  await stop('finish');
  const original = await tutti('tail', '--count', count);

  await cluster.kill();
  rmSync(join(cwd, 'data'), { recursive: true });
  await tutti('restore', 'copy', '--node', 'a');
  await cluster.start(['a']);
  expect(original.split('\n')).toHaveLength(Number(count) + 1);
  expect((await tutti('tail', '--node', 'a', '--count', count)) === original).toBe(true);
});
