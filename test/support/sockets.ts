// Real sockets for the transport's tests. Importing this registers their set-up and clean-up.
import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import { transformFileSync } from '@swc/core';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Dealer } from 'zeromq';
import type { Link, Listener, Network } from '../../core/host.js';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const network = createZeromqNetwork();
export const cleanups: (() => unknown)[] = [];
export let folder: string;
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
  for (const source of ['core', 'transport/keys', 'transport/zeromq']) {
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

export const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
export const text = (frame: Uint8Array): string => new TextDecoder().decode(frame);
export const numerals = (count: number): string[] =>
  Array.from({ length: count }, (_, n) => String(n));

export async function until(condition: () => boolean): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`never true: ${String(condition)}`);
    await delay(2);
  }
}

export async function plainServer(host = '127.0.0.1'): Promise<{ server: Server; port: number }> {
  const server = createServer((socket) => socket.destroy()).listen(0, host);
  cleanups.push(() => server.close());
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

export async function freePort(host?: string): Promise<number> {
  const { server, port } = await plainServer(host);
  await once(server.close(), 'close');
  return port;
}

export const freePath = (): string => join(folder, `${(pathsUsed += 1)}.sock`);
export const freeTcp = async (): Promise<string> => `tcp://127.0.0.1:${await freePort()}`;
export const freeIpc = async (): Promise<string> => `ipc://${freePath()}`;

interface Served {
  listener: Listener;
  connections: string[];
  frames: Uint8Array[];
}

export async function serve(endpoint: string, through: Network = network): Promise<Served> {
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

export function dial(endpoint: string, through: Network = network): Dialled {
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
export async function introduce(client: Dialled, server: Served): Promise<string> {
  const before = server.frames.length;
  await until(client.isUp);
  client.link.send(bytes('hello'));
  await until(() => server.frames.length > before);
  return server.connections[before]!;
}

export async function expectExchange(client: Dialled, server: Served): Promise<void> {
  const before = client.frames.length;
  server.listener.send(await introduce(client, server), bytes('welcome'));
  await until(() => client.frames.length > before);
  expect(text(server.frames.at(-1)!)).toBe('hello');
  expect(client.frames.slice(before).map(text)).toEqual(['welcome']);
}

export function stranger(endpoint: string, options: { routingId?: string } = {}): Dealer {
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
export function runChild(endpoint: string, script: string): Child {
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
