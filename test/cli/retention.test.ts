import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it } from '@jest/globals';
import {
  cleanUp,
  runTutti,
  scratchCluster,
  startNodeProcess,
  waitFor,
} from '../support/processes.js';

afterEach(cleanUp);

it('bounds a real data folder, and tells a reader where the log now begins', async () => {
  const { config, folder } = await scratchCluster(['a'], { retention: { maxBytes: '1MiB' } });
  const node = await startNodeProcess(config, 'a');
  const lines = Array.from({ length: 4000 }, (_, at) => `${at + 1} `.padEnd(2000, 'x'));
  const sent = await runTutti(['send'], { cwd: folder, input: lines.join('\n') });
  expect(sent.status).toBe(0);
  const data = join(folder, 'data', 'a');
  const sizeOf = (name: string) => statSync(join(data, name), { throwIfNoEntry: false })?.size ?? 0;
  await waitFor('the oldest segment to go', () => sizeOf('0000000000000000.log') === 0);
  await node.kill('SIGKILL');
  expect(readdirSync(data).reduce((sum, name) => sum + sizeOf(name), 0)).toBeLessThan(6e6);

  await startNodeProcess(config, 'a');
  const [below, floor] = await Promise.all([
    runTutti(['tail', '--from', '1'], { cwd: folder }),
    runTutti(['tail', '--count', '1'], { cwd: folder }),
  ]);
  const [, first] = [...floor.stderr.matchAll(/starting at position (\d+)/g)].at(-1)!;
  expect(floor.stdout).toBe(`${lines[Number(first) - 1]}\n`);
  expect(below).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('retention'),
  });
});
