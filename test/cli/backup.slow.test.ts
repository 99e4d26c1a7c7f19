import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it } from '@jest/globals';
import { cleanUp, runTutti, scratchCluster, startNodeProcess } from '../support/processes.js';

afterEach(cleanUp);

it('backs up a running cluster, refuses to overwrite or to restore damage, and restores', async () => {
  const { config, folder } = await scratchCluster(['a', 'b']);
  const tutti = (...args: string[]) => runTutti(args, { cwd: folder });
  const start = () => Promise.all(['a', 'b'].map((id) => startNodeProcess(config, id)));
  const failure = (text: string) => ({ status: 1, stderr: expect.stringContaining(text) });
  const input = Array.from({ length: 3000 }, (_, at) => `${at}`.padEnd(999, '.') + '\n').join('');
  const nodes = await start();
  await runTutti(['send'], { cwd: folder, input });
  expect((await tutti('backup', 'copy')).stdout).toMatch(
    /^Wrote copy from node ., up to position 3000/,
  );
  expect(await Promise.all([tutti('backup', 'copy'), tutti('restore', 'copy')])).toMatchObject([
    failure('exists already'),
    failure('is not empty'),
  ]);

  await Promise.all(nodes.map((node) => node.kill('SIGKILL')));
  rmSync(join(folder, 'data'), { recursive: true });
  writeFileSync(join(folder, 'cut'), readFileSync(join(folder, 'copy')).subarray(0, -1));
  expect(await tutti('restore', 'cut')).toMatchObject(failure('cut is cut short'));
  expect(readdirSync(join(folder, 'data'))).toEqual([]);

  expect((await tutti('restore', 'copy')).stdout).toContain('to node a, up to position 3000');
  await start();
  expect((await tutti('apply')).stdout).toContain('add b');
  expect((await tutti('tail', '--node', 'b', '--count', '3000')).stdout === input).toBe(true);
});
