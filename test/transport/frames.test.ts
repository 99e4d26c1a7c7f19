import { describe, expect, it } from '@jest/globals';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Dealer, Router } from 'zeromq';
import type { Link } from '../../core/host.js';
import { MAX_FRAME_BYTES, MiB } from '../../core/limits.js';
import { SEND_QUEUE_FRAMES } from '../../transport/zeromq/sockets.js';
import {
  bytes,
  cleanups,
  dial,
  expectExchange,
  freeIpc,
  freePort,
  freeTcp,
  introduce,
  network,
  numerals,
  plainServer,
  runChild,
  serve,
  stranger,
  text,
  until,
} from '../support/sockets.js';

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
