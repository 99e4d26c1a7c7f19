import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { afterEach, describe, expect, it } from '@jest/globals';
import type { Exit } from '../../cli/processes/node-process.js';
import { belongsTo, type Machine } from '../../cli/up/locality.js';
import { Restarts } from '../../cli/up/restarts.js';
import type { ErrorCode } from '../../core/errors.js';
import {
  cleanUp,
  isRunning,
  runTutti,
  scratchCluster,
  startNodeProcess,
  startTutti,
  waitFor,
  type Child,
} from '../support/processes.js';

const squatters: Server[] = [];

afterEach(async () => {
  for (const server of squatters.splice(0)) server.close();
  await cleanUp();
});

async function occupy(endpoint = ''): Promise<void> {
  const server = createServer((socket) => socket.destroy());
  squatters.push(server);
  await once(server.listen(Number(new URL(endpoint).port), '127.0.0.1'), 'listening');
}

/** The process ids that `up` has announced, once there are that many. */
function processIds(up: Child, count: number): Promise<number[]> {
  return waitFor(`${count} nodes to start`, () => {
    const ids = [...up.stderr.matchAll(/runs as process (\d+)/g)].map(([, pid]) => Number(pid));
    return ids.length >= count && ids;
  });
}

describe('tutti node', () => {
  it('runs the node that TUTTI_NODE names, and stops cleanly on SIGTERM', async () => {
    const { folder } = await scratchCluster(['a']);
    const node = startTutti(['node'], { cwd: folder, env: { TUTTI_NODE: 'a' } });
    await node.printed('stderr', /Listening/);
    const { status, stdout, stderr } = await node.kill('SIGTERM');
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
    const last: unknown = JSON.parse(stderr.trimEnd().split('\n').at(-1) ?? '');
    expect(last).toMatchObject({ level: 'info', node: 'a', message: 'Stopped.' });
  });

  it('exits 1 with the cause when its folder is in use', async () => {
    const { config } = await scratchCluster(['a']);
    await startNodeProcess(config, 'a');
    const { status, stderr } = await runTutti(['node', 'a', '-c', config]);
    expect(status).toBe(1);
    expect(stderr).toMatch(/^tutti: .*data\/a.*\n$/);
  });
});

describe('tutti up', () => {
  it('restarts a node that dies, with its log, and leaves nothing after Ctrl-C', async () => {
    const { folder: cwd } = await scratchCluster(['a']);
    const up = startTutti(['up'], { cwd });
    const [first = NaN] = await processIds(up, 1);
    await runTutti(['send', 'kept'], { cwd });
    process.kill(first, 'SIGKILL');
    const pids = await processIds(up, 2);
    expect(up.stderr).toContain('died: killed by SIGKILL');
    expect((await runTutti(['tail', '--count', '1'], { cwd })).stdout).toBe('kept\n');
    expect((await up.killGroup('SIGINT')).status).toBe(0);
    expect(pids.filter(isRunning)).toEqual([]);
  });

  it.each(['SIGTERM', 'SIGHUP', 'SIGKILL'] as const)('leaves no node after %s', async (signal) => {
    const { folder } = await scratchCluster(['a', 'b']);
    const up = startTutti(['up'], { cwd: folder });
    const pids = await processIds(up, 2);
    const { status, stderr } = await up.kill(signal);
    expect(status).toBe(signal === 'SIGKILL' ? null : 0);
    expect(stderr.match(/"Stopped\."/g)).toHaveLength(2);
    await waitFor('the nodes to be gone', () => !pids.some(isRunning));
  });

  it('reports a node whose port is busy, and runs the others', async () => {
    const { folder, nodes } = await scratchCluster(['a', 'b']);
    await occupy(nodes[1]?.clientEndpoint);
    const up = startTutti(['up'], { cwd: folder });
    await up.printed('stderr', /cannot start: cannot listen on .* It will not be restarted/);
    expect((await processIds(up, 1)).map(isRunning)).toEqual([true]);
    expect((await up.kill('SIGTERM')).status).toBe(0);
  });

  it('exits 1 when no node can run', async () => {
    const { folder, nodes } = await scratchCluster(['a']);
    await occupy(nodes[0]?.endpoint);
    const { status, stderr } = await runTutti(['up'], { cwd: folder });
    expect(status).toBe(1);
    expect(stderr).toMatch(/cannot listen on [^]*tutti: no node can run/);
  });
});

describe('the delay before a restart', () => {
  const crash: Exit = { hadListened: true, failure: undefined, cause: '' };
  const failed = (code: ErrorCode, hadListened: boolean): Exit => {
    return { hadListened, failure: { code, message: '' }, cause: '' };
  };

  it('doubles up to a bound, and starts over after a long life', () => {
    const restarts = new Restarts();
    const delays = Array.from({ length: 8 }, () => restarts.delayAfter(crash, 1));
    expect(delays).toEqual([250, 500, 1000, 2000, 4000, 8000, 10_000, 10_000]);
    expect(restarts.delayAfter(crash, 60_000)).toBe(250);
  });

  it('gives a port that the node has held before a few tries', () => {
    const restarts = new Restarts();
    restarts.delayAfter(crash, 1);
    const busy = failed('ADDRESS_IN_USE', false);
    const delays = Array.from({ length: 5 }, () => restarts.delayAfter(busy, 1));
    expect(delays).toEqual([500, 1000, 2000, 4000, undefined]);
  });

  it('is refused after a failed disk or damaged data', () => {
    expect(new Restarts().delayAfter(failed('DISK_FAILED', true), 1)).toBeUndefined();
    expect(new Restarts().delayAfter(failed('DATA_DAMAGED', true), 1)).toBeUndefined();
  });
});

describe("a machine's own endpoints", () => {
  const names: Record<string, string[]> = {
    here: ['192.0.2.9', '192.0.2.1'],
    there: ['192.0.2.2'],
  };
  const machine: Machine = {
    addresses: ['192.0.2.1', '2001:db8::1'],
    resolve: (host) => Promise.resolve(names[host] ?? [host]),
  };

  it.each([
    ['ipc:///run/a', true],
    ['tcp://127.0.0.7:1', true],
    ['tcp://[::1]:1', true],
    ['tcp://192.0.2.1:1', true],
    ['tcp://[2001:db8:0:0::1]:1', true],
    ['tcp://here:1', true],
    ['tcp://192.0.2.2:1', false],
    ['tcp://there:1', false],
  ])('include %s: %s', async (endpoint, expected) => {
    expect(await belongsTo(machine, endpoint)).toBe(expected);
  });
});
