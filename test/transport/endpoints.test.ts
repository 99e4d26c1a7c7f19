import { describe, expect, it } from '@jest/globals';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';
import { claimSocketFile } from '../../transport/zeromq/socket-file.js';
import {
  dial,
  expectExchange,
  folder,
  freePath,
  freePort,
  plainServer,
  runChild,
  serve,
  until,
} from '../support/sockets.js';

const resolvingBy = (resolver) => createZeromqNetwork({ resolver });

describe('host names', () => {
  it.each(['127.0.0.1', '::1'])('lead to a listener on %s, one of two addresses', async (host) => {
    const port = await freePort(host);
    const server = await serve(
      `tcp://node.test:${port}`,
      resolvingBy(async () => [host]),
    );
    const bothFamilies = resolvingBy(async () => ['::1', '127.0.0.1']);
    const client = dial(`tcp://node.test:${port}`, bothFamilies);
    await expectExchange(client, server);
    expect(client.events).toEqual(['up']);
  });

  it('that do not resolve are down, and are tried again', async () => {
    const port = await freePort();
    const server = await serve(`tcp://127.0.0.1:${port}`);
    let known = false;
    const resolving = resolvingBy(async () => {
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
    const resolving = resolvingBy(async () => [address]);
    const before = await serve(`tcp://node.test:${port}`, resolving);
    const client = dial(`tcp://node.test:${port}`, resolving);
    await until(client.isUp);

    address = '::1';
    await before.listener.close();
    await until(() => client.events.includes('down'));
    await expectExchange(client, await serve(`tcp://node.test:${port}`, resolving));
  });

  it('that do not resolve cannot be listened on', async () => {
    const failing = resolvingBy(() => Promise.reject(new Error('ENOTFOUND')));
    await expect(serve('tcp://node.test:7401', failing)).rejects.toMatchObject({
      code: 'LISTEN_FAILED',
      message: expect.stringMatching(/node\.test:7401: the host name does not resolve/),
    });
  });

  it('are in use as soon as their first address is', async () => {
    const { port } = await plainServer();
    const bothFamilies = resolvingBy(async () => ['127.0.0.1', '::1']);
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

  it('whose listener ends while it is being examined counts as in use, and is then free', async () => {
    const path = freePath();
    const ending = createServer().listen(path);
    await once(ending, 'listening');
    const claim = claimSocketFile(path, () => undefined);
    ending.close();
    await expect(claim).rejects.toMatchObject({ code: 'EADDRINUSE' });
    await expectExchange(dial(`ipc://${path}`), await serve(`ipc://${path}`));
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
