import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import type { ClusterStatus } from '../../actors/api.js';
import { forTerminal } from '../../cli/output/message-formats.js';
import {
  Child,
  cleanUp,
  runTutti,
  scratchCluster,
  startNodeProcess,
  startTutti,
  TUTTI,
} from '../support/processes.js';

let cwd: string;

// One cluster for all, so each test has a topic of its own. Its third node stays down.
beforeAll(async () => {
  const cluster = await scratchCluster(['a', 'b', 'c'], { limits: { maxMessageSize: '1KiB' } });
  cwd = cluster.folder;
  const nodes = await Promise.all(
    cluster.nodes.map(({ id }) => startNodeProcess(cluster.config, id)),
  );
  expect(await runTutti(['send', 'first'], { cwd })).toMatchObject({ status: 0, stdout: '1\n' });
  await runTutti(['tail', '--node', 'a', '--count', '1'], { cwd });
  await runTutti(['tail', '--node', 'b', '--count', '1'], { cwd });
  await nodes[2]?.kill('SIGTERM');
});

afterAll(cleanUp);

function send(topic: string, input: string | Uint8Array) {
  return runTutti(['send', '--topic', topic], { cwd, input });
}

async function tail(topic: string, count: number, ...options: string[]): Promise<Buffer> {
  const child = startTutti(['tail', '--topic', topic, '--count', `${count}`, ...options], { cwd });
  expect(await child.ended).toMatchObject({ status: 0, stderr: '' });
  return child.stdoutBytes;
}

function numbers(text: string): number[] {
  return text.split('\n').slice(0, -1).map(Number);
}

function numbered(count: number): string {
  return Array.from({ length: count }, (_, at) => `line ${at}\n`).join('');
}

function inShell(script: string): Child {
  const env = { NODE: process.execPath, TUTTI };
  return new Child('bash', ['-o', 'pipefail', '-c', script], { cwd, env });
}

describe('tutti send', () => {
  it('sends many lines in order and byte for byte, and prints their positions', async () => {
    const input = Buffer.from(`caf\xe9 \xff\0\n\n${numbered(20_000)}`, 'latin1');
    const { status, stdout, stderr } = await send('many', input);
    expect(status).toBe(0);
    expect(stderr).toContain('warning: line 1 is not valid UTF-8');
    const positions = numbers(stdout);
    const [first = 0] = positions;
    expect(positions).toEqual(Array.from({ length: 20_002 }, (_, at) => first + at));
    expect((await tail('many', 20_002, '--node', 'b')).equals(input)).toBe(true);
  });

  it('reads a file from Windows as it does a clean one', async () => {
    await send('windows', Buffer.from('\ufeffcafé\r\n\r\nlast', 'utf16le'));
    expect(String(await tail('windows', 3))).toBe('café\n\nlast\n');
  });

  it('sends each line of a slow pipe as it comes, and accounts for them when interrupted', async () => {
    const child = startTutti(['send', '--topic', 'slow'], { cwd });
    child.stdin.write('a\n');
    await child.printed('stdout', /^\d+\n$/);
    child.stdin.write('b\nunfinished');
    await child.printed('stdout', /^\d+\n\d+\n$/);
    const { status, stderr } = await child.kill('SIGINT');
    expect(status).toBe(1);
    expect(stderr).toContain('Delivered: lines 1 to 2. Not sent: anything from line 3 on.');
  });

  it('stops at a line over the limit without waiting for its end', async () => {
    const child = startTutti(['send', '--topic', 'long'], { cwd });
    child.stdin.write(`one\ntwo\n${'x'.repeat(1025)}`);
    const { status, stdout, stderr } = await child.ended;
    expect(status).toBe(1);
    expect(numbers(stdout)).toHaveLength(2);
    expect(stderr).toMatch(
      /line 3 is longer than the limit of 1024 bytes.*Delivered: lines 1 to 2/,
    );
    await send('long', 'after');
    expect(String(await tail('long', 3))).toBe('one\ntwo\nafter\n');
  });

  it('sends everything even if nobody reads the positions', async () => {
    const script = 'seq 30000 | "$NODE" "$TUTTI" send --topic unread | true';
    expect((await inShell(script).ended).status).toBe(0);
    expect(numbers(String(await tail('unread', 30_000))).at(-1)).toBe(30_000);
  });
});

describe('tutti tail', () => {
  it('starts at --from, and follows', async () => {
    const [, second] = numbers((await send('follow', 'one\ntwo\n')).stdout);
    const child = startTutti(['tail', '--from', `${second}`], { cwd });
    await child.printed('stdout', /^two\n$/);
    await send('follow', 'three\n');
    await child.printed('stdout', /^two\nthree\n$/);
    expect((await child.kill('SIGINT')).stderr).toBe('');
  });

  it('keeps a message with a newline on one line', async () => {
    await runTutti(['send', '--topic', 'newline', 'one\ntwo\x1b'], { cwd });
    expect(String(await tail('newline', 1))).toBe('one\\ntwo\x1b\n');
    expect(JSON.parse(String(await tail('newline', 1, '--json'))).payload).toBe('one\ntwo\x1b');
  });

  it('escapes for a terminal what it would act on', () => {
    const payload = Buffer.from('a\tb\x1b[2J\r\n\u009bé');
    const line = forTerminal({ position: 1, sender: 's', topic: undefined, payload, cursor: '' });
    expect(String(line)).toBe('a\tb\\u001b[2J\\u000d\\n\\u009bé');
  });

  it('prints JSON, with base64 beside a payload that is not UTF-8', async () => {
    const { stdout } = await send('json', Buffer.from('caf\xc3\xa9\ncaf\xe9\n', 'latin1'));
    const [first, second] = numbers(stdout);
    const lines = String(await tail('json', 2, '--json'))
      .trimEnd()
      .split('\n');
    const shared = { sender: expect.any(String), topic: 'json', cursor: expect.any(String) };
    expect(lines.map((line) => JSON.parse(line))).toEqual([
      { ...shared, position: first, payload: 'café' },
      { ...shared, position: second, payload: 'caf\ufffd', payloadBase64: 'Y2Fm6Q==' },
    ]);
  });

  it('ends quietly under head while it has more to write', async () => {
    await send('head', numbered(30_000));
    const ending = await inShell('"$NODE" "$TUTTI" tail --topic head | head -n 1').ended;
    expect(ending).toMatchObject({ status: 0, stdout: 'line 0\n', stderr: '' });
  });

  // Elsewhere there may be no GNU tail to watch the pipe.
  const onLinux = process.platform === 'linux' ? it : it.skip;
  onLinux('ends quietly under head when no more messages come', async () => {
    await send('idle', 'only\n');
    const ending = await inShell('"$NODE" "$TUTTI" tail --topic idle | head -n 1').ended;
    expect(ending).toMatchObject({ status: 0, stdout: 'only\n', stderr: '' });
  });

  onLinux('fails when its output cannot be written', async () => {
    const { status, stderr } = await inShell('"$NODE" "$TUTTI" tail > /dev/full').ended;
    expect(status).toBe(1);
    expect(stderr).toBe('tutti: cannot write to standard output: no space left on device.\n');
  });
});

describe('tutti status', () => {
  it('shows the leader and which nodes are up, as a table or as JSON', async () => {
    await send('status', 'so that there is a leader');
    const status = JSON.parse(
      (await runTutti(['status', '--json'], { cwd })).stdout,
    ) as ClusterStatus;
    const roles = ['acceptor', 'broadcaster'];
    const up = { up: true, roles, position: expect.any(Number), digest: expect.any(String) };
    expect(status).toEqual({
      name: 'test',
      strategy: 'consensus',
      epoch: 1,
      leader: expect.stringMatching(/^[ab]$/),
      nodes: [
        { id: 'a', ...up },
        { id: 'b', ...up },
        { id: 'c', up: false, roles, position: null, digest: null },
      ],
    });
    const { stdout } = await runTutti(['status'], { cwd });
    expect(stdout).toMatch(/leader [ab]\n\nNODE .*\na +up .*\nb +up .*\nc +down .*\n$/);
  });
});
