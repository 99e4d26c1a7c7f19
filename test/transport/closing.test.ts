import { describe, expect, it } from '@jest/globals';
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Listener } from '../../core/host.js';
import {
  bytes,
  dial,
  expectExchange,
  freeIpc,
  freePort,
  freeTcp,
  introduce,
  network,
  numerals,
  runChild,
  serve,
  text,
  until,
} from '../support/sockets.js';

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
