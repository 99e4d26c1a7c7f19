import { afterAll, afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { transformFileSync } from '@swc/core';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { connect, createServer, type AddressInfo, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Dealer, Router } from 'zeromq';
import type { Link, Listener, Network } from '../../core/host.js';
import { MAX_FRAME_BYTES, MiB } from '../../core/limits.js';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';
import { SEND_QUEUE_FRAMES } from '../../transport/zeromq/sockets.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const network = createZeromqNetwork();
const cleanups: (() => unknown)[] = [];
let folder: string;
let pathsUsed = 0;

beforeAll(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'tutti-zmq-'));
  compileForChildren();
});

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

afterAll(() => fs.rmSync(folder, { recursive: true }));

/** Child processes run the sources under test, whatever state the build is in. */
function compileForChildren(): void {
  for (const source of ['core', 'transport/zeromq']) {
    fs.mkdirSync(join(folder, source), { recursive: true });
    for (const name of fs.readdirSync(join(PROJECT, source))) {
      const { code } = transformFileSync(join(PROJECT, source, name), {
        jsc: { target: 'es2023' },
      });
      fs.writeFileSync(join(folder, source, name.replace(/\.ts$/, '.js')), code);
    }
  }
  fs.writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  fs.symlinkSync(join(PROJECT, 'node_modules'), join(folder, 'node_modules'));
}

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
const text = (frame: Uint8Array): string => new TextDecoder().decode(frame);
const numerals = (count: number): string[] => Array.from({ length: count }, (_, n) => String(n));

async function until(condition: () => boolean): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`never true: ${String(condition)}`);
    await delay(2);
  }
}

async function plainServer(host = '127.0.0.1'): Promise<{ server: Server; port: number }> {
  const server = createServer((socket) => socket.destroy()).listen(0, host);
  cleanups.push(() => server.close());
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

async function freePort(host?: string): Promise<number> {
  const { server, port } = await plainServer(host);
  await once(server.close(), 'close');
  return port;
}

const freePath = (): string => join(folder, `${(pathsUsed += 1)}.sock`);
const freeTcp = async (): Promise<string> => `tcp://127.0.0.1:${await freePort()}`;
const freeIpc = async (): Promise<string> => `ipc://${freePath()}`;

interface Served {
  listener: Listener;
  connections: string[];
  frames: Uint8Array[];
}

async function serve(endpoint: string, through: Network = network): Promise<Served> {
  const connections: string[] = [];
  const frames: Uint8Array[] = [];
  const listener = await through.listen(endpoint, (connection, frame) => {
    connections.push(connection);
    frames.push(frame);
  });
  cleanups.push(() => listener.close());
  return { listener, connections, frames };
}

interface Dialled {
  link: Link;
  events: ('up' | 'down')[];
  frames: Uint8Array[];
  isUp(): boolean;
}

function dial(endpoint: string, through: Network = network): Dialled {
  const events: Dialled['events'] = [];
  const frames: Uint8Array[] = [];
  const link = through.dial(endpoint, {
    up: () => events.push('up'),
    down: () => events.push('down'),
    receive: (frame) => frames.push(frame),
  });
  cleanups.push(() => link.close());
  return { link, events, frames, isUp: () => events.at(-1) === 'up' };
}

/** Sends a frame from the link, and gives the name under which it arrived. */
async function introduce(client: Dialled, server: Served): Promise<string> {
  const before = server.frames.length;
  await until(client.isUp);
  client.link.send(bytes('hello'));
  await until(() => server.frames.length > before);
  return server.connections[before]!;
}

async function expectExchange(client: Dialled, server: Served): Promise<void> {
  const before = client.frames.length;
  server.listener.send(await introduce(client, server), bytes('welcome'));
  await until(() => client.frames.length > before);
  expect(text(server.frames.at(-1)!)).toBe('hello');
  expect(client.frames.slice(before).map(text)).toEqual(['welcome']);
}

function stranger(endpoint: string, options: { routingId?: string } = {}): Dealer {
  const socket = new Dealer({ linger: 0, ...options });
  cleanups.push(() => socket.close());
  socket.connect(endpoint);
  return socket;
}

interface Child {
  process: ChildProcess;
  lines(): string[];
  exited: Promise<unknown[]>;
}

/** Runs a script that has `network` and `endpoint` in scope. */
function runChild(endpoint: string, script: string): Child {
  const source = `
    import { createZeromqNetwork } from './transport/zeromq/network.js';
    const network = createZeromqNetwork();
    const endpoint = ${JSON.stringify(endpoint)};
    ${script}`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', source], { cwd: folder });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  child.stderr.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'close');
  cleanups.push(() => child.kill('SIGKILL') && exited);
  return { process: child, lines: () => output.split('\n').filter(Boolean), exited };
}

describe.each([
  ['IPv4', freeTcp],
  ['IPv6', async () => `tcp://[::1]:${await freePort('::1')}`],
  ['a host name', async () => `tcp://localhost:${await freePort()}`],
  ['ipc', freeIpc],
])('over %s', (_, freeEndpoint) => {
  it('carries frames both ways', async () => {
    const endpoint = await freeEndpoint();
    const server = await serve(endpoint);
    await expectExchange(dial(endpoint), server);
  });

  it('is down, and drops what is sent, until the listener exists', async () => {
    const endpoint = await freeEndpoint();
    const client = dial(endpoint);
    expect(client.events).toEqual([]);
    client.link.send(bytes('too early'));
    await until(() => client.events.length >= 2);
    expect(client.events).not.toContain('up');
    client.link.send(bytes('still too early'));

    const server = await serve(endpoint);
    await introduce(client, server);
    expect(server.frames.map(text)).toEqual(['hello']);
  });

  it('refuses a second listener, and leaves the first serving', async () => {
    const endpoint = await freeEndpoint();
    const server = await serve(endpoint);
    await expect(serve(endpoint)).rejects.toMatchObject({
      code: 'ADDRESS_IN_USE',
      message: expect.stringContaining(endpoint),
    });
    await expectExchange(dial(endpoint), server);
  });

  it('goes down when the peer is killed, and up when a successor listens', async () => {
    const endpoint = await freeEndpoint();
    const child = runChild(endpoint, 'await network.listen(endpoint, () => {});');
    const client = dial(endpoint);
    await until(client.isUp);
    const before = client.events.length;

    child.process.kill('SIGKILL');
    const successor = await serve(endpoint);
    await until(() => client.events.length > before);
    expect(client.events[before]).toBe('down');
    await expectExchange(client, successor);
  });
});

/** Not `events.on`: it loads a module late, through whichever test file first loaded the addon. */
async function eventOf({ events }: Dealer, type: string) {
  for (;;) if ((await events.receive()).type === type) return;
}

describe('frames', () => {
  it('can be sent from within the handler of up', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const link: Link = network.dial(endpoint, {
      up: () => link.send(bytes('first')),
      down: () => undefined,
      receive: () => undefined,
    });
    cleanups.push(() => link.close());
    await until(() => server.frames.length > 0);
    expect(server.frames.map(text)).toEqual(['first']);
  });

  it('all arrive, in order, from a burst within one turn', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const client = dial(endpoint);
    const connection = await introduce(client, server);
    const burst = numerals(SEND_QUEUE_FRAMES / 2);
    for (const numeral of burst) {
      client.link.send(bytes(numeral));
      server.listener.send(connection, bytes(numeral));
    }
    await until(() => client.frames.length === burst.length && server.frames.length > burst.length);
    expect(client.frames.map(text)).toEqual(burst);
    expect(server.frames.slice(1).map(text)).toEqual(burst);
  });

  it('may be views into a larger buffer', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const client = dial(endpoint);
    await until(client.isUp);
    client.link.send(bytes(`<${'x'.repeat(500)}>`).subarray(1, -1));
    await until(() => server.frames.length > 0);
    expect(server.frames.map(text)).toEqual(['x'.repeat(500)]);
  });

  it('pass up to the limit, and an empty or larger one does not cost the connection', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const client = dial(endpoint);
    const connection = await introduce(client, server);
    for (const length of [0, MAX_FRAME_BYTES + 1, MAX_FRAME_BYTES]) {
      client.link.send(new Uint8Array(length));
      server.listener.send(connection, new Uint8Array(length));
    }
    await until(() => client.frames.length === 1 && server.frames.length === 2);
    expect(client.frames[0]?.length).toBe(MAX_FRAME_BYTES);
    expect(server.frames[1]?.length).toBe(MAX_FRAME_BYTES);
    expect(server.connections).toEqual([connection, connection]);
    expect(client.events).toEqual(['up']);
  });

  it('are dropped past a bound toward a blocked peer, which stays connected', async () => {
    const endpoint = await freeTcp();
    const child = runChild(
      endpoint,
      `import { readSync, writeSync } from 'node:fs';
       let pages = 0;
       const listener = await network.listen(endpoint, (connection, frame) => {
         if (frame.length === 1) return listener.send(connection, Buffer.from(String(pages)));
         if (pages++ > 0) return;
         writeSync(1, 'blocked');
         readSync(0, Buffer.alloc(1));
       });`,
    );
    const client = dial(endpoint);
    const page = new Uint8Array(MiB / 4);
    await until(client.isUp);
    const eventsBefore = client.events.length;
    client.link.send(page);
    await until(() => child.lines().includes('blocked'));

    for (let sent = 0; sent < 10 * SEND_QUEUE_FRAMES; sent += 1) client.link.send(page);
    child.process.stdin?.write('go');
    await until(() => {
      client.link.send(bytes('?'));
      return client.frames.length > 0;
    });
    const arrived = Number(text(client.frames[0]!));
    expect(arrived).toBeGreaterThanOrEqual(SEND_QUEUE_FRAMES / 2);
    expect(arrived).toBeLessThan(3 * SEND_QUEUE_FRAMES);
    expect(client.events).toHaveLength(eventsBefore);
  });

  it('leave turns for other work when they flood in', async () => {
    const endpoint = await freeTcp();
    const flood = new Dealer({ linger: 0, sendHighWaterMark: 0, sendTimeout: 0 });
    cleanups.push(() => flood.close());
    const total = 5000;
    const turns: number[] = [];
    let inThisTurn = 0;
    let handled = 0;
    const listener = await network.listen(endpoint, () => {
      handled += 1;
      inThisTurn += 1;
      if (inThisTurn > 1) return;
      setImmediate(() => {
        turns.push(inThisTurn);
        inThisTurn = 0;
      });
    });
    cleanups.push(() => listener.close());
    flood.connect(endpoint);
    await Promise.all(numerals(total).map((numeral) => flood.send(numeral)));

    await until(() => handled === total && inThisTurn === 0);
    expect(Math.max(...turns)).toBeLessThanOrEqual(256);
    expect(Math.max(...turns)).toBeGreaterThan(1);
  });
});

describe('connection names', () => {
  it('keep several hundred links apart', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const clients = numerals(400).map(() => dial(endpoint));
    await until(() => clients.every((client) => client.isUp()));
    clients.forEach((client, n) => client.link.send(bytes(String(n))));
    await until(() => server.frames.length === clients.length);

    server.frames.forEach((frame, n) => server.listener.send(server.connections[n]!, frame));
    await until(() => clients.every((client) => client.frames.length > 0));
    expect(clients.flatMap((client) => client.frames.map(text))).toEqual(numerals(400));
  });

  it('are not inherited by a later peer that picks the same routing id', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const first = stranger(endpoint, { routingId: 'same' });
    await first.send('first');
    await until(() => server.frames.length === 1);
    const ended = eventOf(first, 'end');
    first.close();
    await ended;
    // By the end of a whole new handshake the listener has seen the first peer go.
    await introduce(dial(endpoint), server);

    const second = stranger(endpoint, { routingId: 'same' });
    await second.send('second');
    await until(() => server.frames.length === 3);
    expect(new Set(server.connections).size).toBe(3);
    server.listener.send(server.connections[0]!, bytes('for the first'));
    server.listener.send(server.connections[2]!, bytes('for the second'));
    expect((await second.receive()).map(text)).toEqual(['for the second']);
  });

  it('are not taken over by a peer that picks a routing id in use', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const owner = stranger(endpoint, { routingId: 'same' });
    await owner.send('owner');
    await until(() => server.frames.length === 1);
    const name = server.connections[0]!;
    await stranger(endpoint, { routingId: 'same' }).send('rival');
    await introduce(dial(endpoint), server);

    server.listener.send(name, bytes('for the owner'));
    expect((await owner.receive()).map(text)).toEqual(['for the owner']);
    const underThatName = server.frames.filter((_, n) => server.connections[n] === name);
    expect(underThatName.map(text)).toEqual(['owner']);
  });

  it('that the listener never gave are ignored', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    server.listener.send('nobody', bytes('lost'));
    await expectExchange(dial(endpoint), server);
  });
});

describe('strangers', () => {
  it('have a multipart message handed up as one frame that does not decode', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    await stranger(endpoint).send(['', 'two', 'three']);
    await until(() => server.frames.length > 0);
    expect(server.frames.map((frame) => [...frame])).toEqual([[0xff]]);
  });

  it('lose their connection for an oversized frame, and the listener goes on', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const socket = stranger(endpoint);
    const dropped = eventOf(socket, 'disconnect');
    await socket.send(new Uint8Array(MAX_FRAME_BYTES + 1));
    await dropped;
    await expectExchange(dial(endpoint), server);
    expect(server.frames).toHaveLength(1);
  });

  it('that speak another protocol do not stop the listener', async () => {
    const port = await freePort();
    const server = await serve(`tcp://127.0.0.1:${port}`);
    const browser = connect(port, '127.0.0.1').end('GET / HTTP/1.1\r\n\r\n').resume();
    await once(browser, 'close');
    await expectExchange(dial(`tcp://127.0.0.1:${port}`), server);
  });

  it('that accept a connection without a handshake never bring a link up', async () => {
    const { port } = await plainServer();
    const client = dial(`tcp://127.0.0.1:${port}`);
    await until(() => client.events.length >= 2);
    expect(client.events).not.toContain('up');
  });

  it('that answer a link with an oversized frame are dialled again', async () => {
    const endpoint = await freeTcp();
    const router = new Router({ linger: 0 });
    cleanups.push(() => router.close());
    await router.bind(endpoint);
    const client = dial(endpoint);
    await until(client.isUp);
    client.link.send(bytes('hello'));
    const [routingId] = await router.receive();
    await router.send([routingId!, new Uint8Array(MAX_FRAME_BYTES + 1)]);
    await until(() => client.events.length >= 3);
    expect(client.events).toEqual(['up', 'down', 'up']);
    expect(client.frames).toEqual([]);
  });
});

describe('host names', () => {
  it.each(['127.0.0.1', '::1'])('lead to a listener on %s, one of two addresses', async (host) => {
    const port = await freePort(host);
    const server = await serve(
      `tcp://node.test:${port}`,
      createZeromqNetwork(async () => [host]),
    );
    const bothFamilies = createZeromqNetwork(async () => ['::1', '127.0.0.1']);
    const client = dial(`tcp://node.test:${port}`, bothFamilies);
    await expectExchange(client, server);
    expect(client.events).toEqual(['up']);
  });

  it('that do not resolve are down, and are tried again', async () => {
    const port = await freePort();
    const server = await serve(`tcp://127.0.0.1:${port}`);
    let known = false;
    const resolving = createZeromqNetwork(async () => {
      if (!known) throw new Error('ENOTFOUND');
      return ['127.0.0.1'];
    });
    const client = dial(`tcp://node.test:${port}`, resolving);
    await until(() => client.events.length > 0);
    expect(client.events[0]).toBe('down');
    known = true;
    await expectExchange(client, server);
  });

  it('are looked up again when the peer has moved', async () => {
    const port = await freePort();
    let address = '127.0.0.1';
    const resolving = createZeromqNetwork(async () => [address]);
    const before = await serve(`tcp://node.test:${port}`, resolving);
    const client = dial(`tcp://node.test:${port}`, resolving);
    await until(client.isUp);

    address = '::1';
    await before.listener.close();
    await until(() => client.events.includes('down'));
    await expectExchange(client, await serve(`tcp://node.test:${port}`, resolving));
  });

  it('that do not resolve cannot be listened on', async () => {
    const failing = createZeromqNetwork(() => Promise.reject(new Error('ENOTFOUND')));
    await expect(serve('tcp://node.test:7401', failing)).rejects.toMatchObject({
      code: 'LISTEN_FAILED',
      message: expect.stringMatching(/node\.test:7401: the host name does not resolve/),
    });
  });

  it('are in use as soon as their first address is', async () => {
    const { port } = await plainServer();
    const bothFamilies = createZeromqNetwork(async () => ['127.0.0.1', '::1']);
    await expect(serve(`tcp://node.test:${port}`, bothFamilies)).rejects.toMatchObject({
      code: 'ADDRESS_IN_USE',
    });
  });
});

describe('an ipc path', () => {
  it('gets its folder, and loses its file on close', async () => {
    const path = join(folder, 'new', 'deep', 'a.sock');
    const { listener } = await serve(`ipc://${path}`);
    expect(fs.statSync(path).isSocket()).toBe(true);
    await listener.close();
    expect(fs.existsSync(path)).toBe(false);
  });

  it('that holds a regular file is refused, and the file is kept', async () => {
    const path = freePath();
    fs.writeFileSync(path, 'precious');
    await expect(serve(`ipc://${path}`)).rejects.toMatchObject({
      code: 'LISTEN_FAILED',
      message: expect.stringContaining('not a socket'),
    });
    expect(fs.readFileSync(path, 'utf8')).toBe('precious');
  });

  it('keeps a file that has taken the place of the socket when the listener closes', async () => {
    const path = freePath();
    const { listener } = await serve(`ipc://${path}`);
    fs.rmSync(path);
    fs.writeFileSync(path, 'precious');
    await listener.close();
    expect(fs.readFileSync(path, 'utf8')).toBe('precious');
  });

  it('left by a killed process goes to one of two listeners that ask at once', async () => {
    const path = freePath();
    const child = runChild(`ipc://${path}`, 'await network.listen(endpoint, () => {});');
    await until(() => fs.existsSync(path));
    child.process.kill('SIGKILL');
    await child.exited;
    const results = await Promise.allSettled([serve(`ipc://${path}`), serve(`ipc://${path}`)]);
    expect(results.map((result) => result.status).sort()).toEqual(['fulfilled', 'rejected']);
  });

  it('that is too long is refused with advice', async () => {
    await expect(serve(`ipc://${join(folder, 'x'.repeat(120))}`)).rejects.toMatchObject({
      code: 'LISTEN_FAILED',
      message: expect.stringContaining('shorter path'),
    });
  });
});

describe.each(['nonsense', 'tcp://127.0.0.1:0', 'tcp://127.0.0.1:70000'])('%s', (endpoint) => {
  it('is no endpoint to listen on, and a link to it stays down', async () => {
    await expect(serve(endpoint)).rejects.toMatchObject({ code: 'LISTEN_FAILED' });
    const client = dial(endpoint);
    await until(() => client.events.length > 0);
    expect(client.events[0]).toBe('down');
  });
});

describe('closing', () => {
  it('has freed the port by the time it resolves', async () => {
    const port = await freePort();
    for (let round = 0; round < 20; round += 1) {
      const { listener } = await serve(`tcp://127.0.0.1:${port}`);
      await listener.close();
      const server = createServer().listen(port, '127.0.0.1');
      await expect(once(server, 'listening')).resolves.toEqual([]);
      await once(server.close(), 'close');
    }
  });

  it('from within a handler silences the frames that are still waiting', async () => {
    const endpoint = await freeTcp();
    const heard: string[] = [];
    const listener: Listener = await network.listen(endpoint, (connection, frame) => {
      heard.push(text(frame));
      void listener.close();
      listener.send(connection, frame);
    });
    const client = dial(endpoint);
    await until(client.isUp);
    for (const numeral of numerals(50)) client.link.send(bytes(numeral));
    await until(() => client.events.includes('down'));
    await listener.close();
    expect(heard).toEqual(['0']);
  });

  it('a link silences its handlers, whatever it was doing', async () => {
    const endpoint = await freeTcp();
    const server = await serve(endpoint);
    const connected = dial(endpoint);
    const connection = await introduce(connected, server);
    const connecting = dial(endpoint);
    server.listener.send(connection, bytes('late'));
    connected.link.close();
    connecting.link.close();
    connected.link.send(bytes('late'));

    await expectExchange(dial(endpoint), server);
    expect([connected.events, connected.frames, connecting.events]).toEqual([['up'], [], []]);
  });

  it('everything lets the process exit by itself', async () => {
    const child = runChild(
      await freeTcp(),
      `const ignore = () => {};
       const absent = network.dial('ipc://absent.sock', { up: ignore, down: ignore });
       const listener = await network.listen(endpoint, async () => {
         absent.close();
         link.close();
         await listener.close();
         console.log('closed');
       });
       const link = network.dial(endpoint, { up: () => link.send(Buffer.from('a')), down: ignore });`,
    );
    expect(await child.exited).toEqual([0, null]);
    expect(child.lines()).toEqual(['closed']);
  });
});

describe('an exception from a handler', () => {
  it('ends a process that does not catch it', async () => {
    const script = `network.dial(endpoint, { down() { throw new Error('from down'); } });`;
    const child = runChild(await freeIpc(), script);
    expect(await child.exited).toEqual([1, null]);
    expect(child.lines()).toContain('Error: from down');
  });

  it('does not end the loops of a process that does', async () => {
    const child = runChild(
      await freeTcp(),
      `process.on('uncaughtException', (error) => console.log(error.message));
       const listener = await network.listen(endpoint, (connection, frame) => {
         listener.send(connection, frame);
         throw new Error('listener ' + frame);
       });
       const link = network.dial(endpoint, {
         up() {
           link.send(Buffer.from('1'));
           link.send(Buffer.from('2'));
           throw new Error('up');
         },
         down() {},
         receive(frame) {
           throw new Error('link ' + frame);
         },
       });`,
    );
    await until(() => child.lines().length >= 5);
    expect(child.lines().sort()).toEqual(['link 1', 'link 2', 'listener 1', 'listener 2', 'up']);
  });
});
