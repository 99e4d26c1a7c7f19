import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { report } from '../../cli/demo/report.js';
import {
  cleanUp,
  isRunning,
  scratchCluster,
  scratchFolder,
  startTutti,
  type Child,
} from '../support/processes.js';

afterEach(cleanUp);

function startDemo(args: string[], cwd: string, env: Record<string, string> = {}) {
  const temporary = scratchFolder();
  const child = startTutti(['demo', ...args], { cwd, env: { ...env, TMPDIR: temporary } });
  /** Its ending, once it is shown to have left no process and no folder. */
  async function ended() {
    const ending = await child.ended;
    expect(processIds(child).filter(isRunning)).toEqual([]);
    expect(readdirSync(temporary)).toEqual([]);
    return ending;
  }
  return { child, ended };
}

function processIds({ stderr }: Child): number[] {
  return [...stderr.matchAll(/as process (\d+)/g)].map(([, pid]) => Number(pid));
}

function folderWith(lines: string | Uint8Array, folder = scratchFolder()): string {
  writeFileSync(join(folder, 'lines.txt'), lines);
  return folder;
}

describe('tutti demo', () => {
  it("runs the packaged file's five nodes through the death of their leader, and the swaps", async () => {
    const lines = Buffer.from('same\n\ncaf\xe9\r\n'.repeat(2000), 'latin1');
    const npmStart = { npm_lifecycle_event: 'start', INIT_CWD: folderWith(lines) };
    const demo = startDemo(['lines.txt'], scratchFolder(), npmStart);
    const { status, stdout, stderr } = await demo.ended();
    expect(stderr).toMatch(/Killed the leader, (\w), .* and [1-9].* in flight[^]*Restarted \1/);
    expect(stdout).toMatch(/^a +6,000 +(\w{32})\n([b-e] +6,000 +\1\n){4}/m);
    expect(stdout).toMatch(/Throughput: .*\nPause: +[\d,]+ ms .*\n(Swap: .*\n)+\nOK: /);
    const swaps = [...stdout.matchAll(/ms of pause to (.*?), with [1-9]/g)].map(([, name]) => name);
    expect(swaps).toEqual(['sequencer', 'apbcast', 'deterministic pabcast', 'consensus']);
    expect(status).toBe(0);
  });

  it.each([
    ['apbcast', /of a root and broadcaster, a, .*\n\nOK: the logs are equal/],
    ['pabcast', /of a broadcaster, a, .*\nDisorder: .*\n\nOK: the logs hold equal sets/],
  ])('runs %s alone, which has no leader to kill', async (strategy, ending) => {
    const folder = folderWith(
      'same\nother\n'.repeat(500),
      (await scratchCluster(['a', 'b', 'c'])).folder,
    );
    const { status, stdout } = await startDemo(
      ['lines.txt', '--strategy', strategy],
      folder,
    ).ended();
    expect(stdout).toMatch(ending);
    expect(status).toBe(0);
  });

  it.each([
    [['a'], 'fsync', /1 message in flight; this cluster has to wait for its restart/],
    [['a', 'b'], 'memory', /no node was killed/],
    [['a', 'b', 'c'], 'memory', /after kill -9 of the leader/],
  ])('passes on one line with the nodes %j and durability: %s', async (ids, durability, pause) => {
    const { folder } = await scratchCluster(ids, { durability });
    const { status, stdout } = await startDemo(['lines.txt'], folderWith('one', folder)).ended();
    expect(stdout).toMatch(pause);
    expect(status).toBe(0);
  });

  it.each([
    { file: 'missing', lines: undefined, status: 2, error: /cannot read lines.txt: no such file/ },
    { file: 'empty', lines: '', status: 2, error: /lines.txt is empty/ },
    {
      file: 'over the limit',
      lines: `\n${'x'.repeat(2 ** 21)}`,
      status: 1,
      error: /line 2 is long/,
    },
  ])('refuses a file that is $file before it starts a node', async ({ lines, status, error }) => {
    const folder = lines === undefined ? scratchFolder() : folderWith(lines);
    const ending = await startDemo(['lines.txt'], folder).ended();
    expect(ending.status).toBe(status);
    expect(ending.stderr).toMatch(/^tutti: .*\n$/);
    expect(ending.stderr).toMatch(error);
  });

  it('leaves nothing behind when it is interrupted under load', async () => {
    const { child, ended } = startDemo([], (await scratchCluster(['a'])).folder);
    await child.printed('stderr', /Sending 100,000 messages/);
    await child.kill('SIGINT');
    const { status, stdout, stderr } = await ended();
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
    expect(stderr).toMatch(/tutti: interrupted by SIGINT.\n$/);
  });

  it('fails, and leaves nothing behind, when a node dies unasked', async () => {
    const { child, ended } = startDemo([], (await scratchCluster(['a', 'b'])).folder);
    const [, pid] = await child.printed('stderr', /b runs as process (\d+)/);
    process.kill(Number(pid), 'SIGKILL');
    const { status, stderr } = await ended();
    expect(status).toBe(1);
    expect(stderr).toContain('node "b" ended by itself: killed by SIGKILL');
  });

  it('prints the problems that verification finds, and fails', async () => {
    const write = jest.spyOn(process.stdout, 'write').mockImplementation((_text, written) => {
      (written as unknown as () => void)();
      return true;
    });
    const problems = ['the logs of a and b differ'];
    const reported = report({ standard: 'order', audits: [], figures: [], problems });
    const printed = String(write.mock.calls[0]?.[0]);
    write.mockRestore();
    await expect(reported).rejects.toThrow(/not what they should be/);
    expect(printed).toContain('FAILED: the logs of a and b differ.');
    expect(printed).not.toContain('OK');
  });
});
