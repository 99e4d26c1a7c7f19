// The library on real sockets and files, in this process.
import { afterEach, describe, expect, it } from '@jest/globals';
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { Dealer } from 'zeromq';
import { createLogger } from '../../actors/real/logger.js';
import * as tutti from '../../index.js';
import { encodeBatch, encodeMessages } from '../../transport/batch.js';
import { decodeFrame, encodeFrame, Reason } from '../../transport/frame.js';
import { replyCodec, requestCodec } from '../../transport/messages.js';
import {
  cleanUp,
  freePorts,
  scratchCluster,
  scratchFolder,
  waitFor,
} from '../support/processes.js';
import { numbered, take, textOf } from '../support/scenario.js';

const closers: (() => unknown)[] = [];
let logged: string[] = [];
const keep = (message: string) => logged.push(message);
const logger = { error: keep, warn: keep, info: () => undefined, debug: () => undefined };

afterEach(async () => {
  await Promise.all(closers.splice(0).map((close) => close()));
  await cleanUp();
  logged = [];
});

async function start(config: tutti.StartNodeOptions['config'], id: string) {
  const node = await tutti.startNode({ config, id, logger });
  closers.push(() => node.stop());
  return node;
}

async function connect(config: tutti.ConnectOptions['config'], nodes?: string[]) {
  const client = await tutti.connect({ config, nodes, logger });
  closers.push(() => client.close());
  return client;
}

const readAll = async (api: tutti.Client | tutti.Node, count: number) =>
  (await take(api, count)).map(textOf);

it('exports little', () => {
  expect(Object.keys(tutti).sort()).toEqual([
    'TuttiError',
    'agreedNow',
    'agreedRandom',
    'connect',
    'idempotencyKey',
    'startNode',
  ]);
});

describe('a cluster', () => {
  it('forms over IPv4, IPv6, a host name and ipc at once, whatever starts first', async () => {
    const [dataDir, ports] = [scratchFolder(), await freePorts(6)];
    const tcp = (host: string) => `tcp://${host}:${ports.pop()}`;
    const nodes = ['127.0.0.1', '[::1]', 'localhost'].map((host, at) => {
      return { id: `tcp${at}`, endpoint: tcp(host), clientEndpoint: tcp(host) };
    });
    const config = {
      dataDir,
      nodes: [...nodes, { id: 'ipc', endpoint: `ipc://${dataDir}/socket` }],
    };
    const ids = config.nodes.map(({ id }) => id);
    const clients = await Promise.all(ids.map((id) => connect(config, [id])));
    const early = clients[0].broadcast(ids[0]);
    for (const id of ids.toReversed()) await start(config, id);
    await early;
    for (const at of [1, 2, 3]) await clients[at].broadcast(ids[at]);
    for (const client of clients) expect(await readAll(client, 4)).toEqual(ids);
  });

  it('keeps its log, its cursors and its keys through a stop of every node', async () => {
    const { config } = await scratchCluster(['a', 'b', 'c']);
    const startAll = () => Promise.all(['a', 'b', 'c'].map((id) => start(config, id)));
    const before = await startAll();
    await Promise.all(numbered(3000).map((text) => before[0].broadcast(text, { id: text })));
    const [{ cursor }] = await take(before[1], 1, { from: 2999 });
    await Promise.all(before.map((node) => node.stop()));
    expect(await before[0].stopped).toBeUndefined();

    const after = await startAll();
    expect(await after[2].broadcast('again', { id: 'm17' })).toEqual({ position: 17 });
    expect(await readAll(after[1], 3000)).toEqual(numbered(3000));
    expect((await take(after[0], 1, { after: cursor })).map(textOf)).toEqual(['m3000']);
  });

  it('carries the largest message that may be allowed, to a node that was away too', async () => {
    const { config } = await scratchCluster(['a', 'b', 'c'], {
      limits: { maxMessageSize: '16MiB' },
    });
    const [a, , c] = await Promise.all(['a', 'b', 'c'].map((id) => start(config, id)));
    await a.broadcast('formed');
    await c.stop();
    const payload = Buffer.alloc(16 << 20, 'large');
    await (await connect(config)).broadcast(payload);
    const [message] = await take(await start(config, 'c'), 1, { from: 2 });
    expect(payload.equals(message.payload)).toBe(true);
  });
});

describe('a node that cannot start', () => {
  it('names a busy port, and leaves its folder and its other port free', async () => {
    const { config, nodes } = await scratchCluster(['a']);
    const server = createServer();
    const port = Number(nodes[0].clientEndpoint.split(':')[2]);
    await new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
    await expect(start(config, 'a')).rejects.toMatchObject({
      code: 'ADDRESS_IN_USE',
      message: expect.stringContaining(nodes[0].clientEndpoint),
    });
    await new Promise((resolve) => server.close(resolve));
    expect(await (await start(config, 'a')).broadcast('m')).toEqual({ position: 1 });
  });

  it('names a data folder that is in use, whatever its ports, and harms its holder in nothing', async () => {
    const { config, folder } = await scratchCluster(['a']);
    const first = await start(config, 'a');
    const { nodes } = await scratchCluster(['a']);
    await expect(start({ dataDir: join(folder, 'data'), nodes }, 'a')).rejects.toMatchObject({
      code: 'DATA_LOCKED',
    });
    expect(await first.broadcast('m')).toEqual({ position: 1 });
  });

  it('names a data folder that cannot be made, and an id that is not in the file', async () => {
    const { config, folder } = await scratchCluster(['a']);
    writeFileSync(join(folder, 'data'), 'a file');
    await expect(start(config, 'a')).rejects.toThrow(/cannot use the data folder .*ENOTDIR/);
    await expect(start(config, 'z')).rejects.toThrow('the cluster has no node "z"; it has a.');
  });

  it('recovers from a torn tail, but not from damage, which it leaves as it is', async () => {
    const { config, folder } = await scratchCluster(['a']);
    const first = await start(config, 'a');
    await first.broadcast('precious');
    await first.stop();
    expect(readdirSync(join(folder, 'data/a'))).toEqual([
      '0000000000000000.log',
      'identity',
      'lock',
    ]);
    const segment = join(folder, 'data/a/0000000000000000.log');

    appendFileSync(segment, 'half a record');
    const second = await start(config, 'a');
    expect(await readAll(second, 1)).toEqual(['precious']);
    expect(logged).toEqual([expect.stringMatching(/^Dropped 13 bytes/)]);
    await second.stop();

    const bytes = readFileSync(segment);
    bytes.write('P', bytes.indexOf('precious'));
    writeFileSync(segment, bytes);
    await expect(start(config, 'a')).rejects.toMatchObject({ code: 'DATA_DAMAGED' });
    expect(readFileSync(segment).equals(bytes)).toBe(true);
  });
});

describe('a node that is spoken to wrongly', () => {
  const hello = {
    lowestVersion: 1,
    highestVersion: 1,
    clusterName: 'test',
    from: 's',
    to: 'a',
    peer: false,
  };
  const message = { payload: Buffer.from('bad'), topic: undefined, key: undefined };
  const submit = (changes: object) => {
    const fields = {
      sender: 's',
      number: 1,
      lowestPending: 1,
      since: 0,
      messages: encodeMessages([message]),
    };
    const batch = encodeBatch({ ...fields, ...changes });
    return encodeFrame({ hello, messages: [requestCodec.encode({ type: 'submit', batch })] });
  };

  it('says what is wrong with each frame, and goes on serving', async () => {
    const { config, nodes } = await scratchCluster(['a']);
    const node = await start(config, 'a');
    await node.broadcast('before');
    const complaintAbout = async (frame: Uint8Array, endpoint = nodes[0].clientEndpoint) => {
      const socket = new Dealer({ linger: 0 });
      try {
        socket.connect(endpoint);
        await socket.send(frame);
        for (;;) {
          const { refusal, messages } = decodeFrame((await socket.receive())[0], replyCodec);
          if (refusal) return `${Reason[refusal.reason]}: ${refusal.text}`;
          if (messages[0]?.type === 'failure') return messages[0].text;
        }
      } finally {
        socket.close();
      }
    };
    const greeting = (changes: object) => encodeFrame({ hello: { ...hello, ...changes } });
    const cases: [Uint8Array, RegExp, string?][] = [
      [Buffer.from('GET / HTTP/1.1\r\n'), /^UNDECODABLE: a frame does not decode/],
      [Buffer.of(0xff, 0xff), /^UNDECODABLE/, nodes[0].endpoint],
      [
        encodeFrame({ hello, messages: [Buffer.of(0x1a, 0)] }),
        /^UNDECODABLE.*missing required 'id'/,
      ],
      [encodeFrame({ messages: [requestCodec.encode({ type: 'ping' })] }), /^HELLO_NEEDED/],
      [greeting({ lowestVersion: 2, highestVersion: 3 }), /^NO_COMMON_VERSION.*versions 2 to 3/],
      [greeting({ clusterName: 'other\n' }), /^WRONG_PLACE.*of cluster "other\\n", but/],
      [greeting({ to: 'b' }), /^WRONG_PLACE.*looked for node "b" and found node "a"/],
      [
        greeting({}),
        /^WRONG_PLACE.*where it serves peers, not its clientEndpoint/,
        nodes[0].endpoint,
      ],
      [
        greeting({ peer: true }),
        /^WRONG_PLACE.*"s" is not a node of the cluster/,
        nodes[0].endpoint,
      ],
      [encodeFrame({ hello, cluster: '0123456789abcdef' }), /^OTHER_CLUSTER/],
      [submit({ messages: Buffer.of(0xff) }), /it does not decode/],
      [submit({ messages: Buffer.of(0x0a, 1, 9, 0x12, 0) }), /sizes do not add up/],
      [submit({ messages: Buffer.of(0x12, 0) }), /must hold 1 to 4096 messages/],
      [submit({ messages: Buffer.of(0x0a, 1, 0, 0x12, 0, 0x22, 1, 1) }), /topics do not match/],
      [submit({ number: 65 }), /lowest pending number/],
      [submit({ number: 2 ** 53 - 1, lowestPending: 2 ** 53 - 1 }), /below 2\^53 - 1/],
      [submit({ sender: 't' }), /names another sender/],
      [
        submit({
          messages: encodeMessages([{ ...message, payload: Buffer.alloc((1 << 20) + 1) }]),
        }),
        /exceeds limits.maxMessageSize/,
      ],
    ];
    for (const [frame, complaint, endpoint] of cases) {
      expect(await complaintAbout(frame, endpoint)).toMatch(complaint);
    }
    expect(logged).toContainEqual(
      expect.stringMatching(/^Refused a connection: a frame does not decode/),
    );
    expect(await node.broadcast('after')).toEqual({ position: 2 });
  });

  it('fails a client of another cluster at once, and as rejected', async () => {
    const { config, nodes } = await scratchCluster(['a']);
    await start(config, 'a');
    const client = await connect({ name: 'other', nodes });
    await expect(client.broadcast('m')).rejects.toMatchObject({
      code: 'WRONG_CLUSTER',
      outcome: 'rejected',
      message: expect.stringMatching(/is of cluster "other", but node "a" is of cluster "test"/),
    });
  });
});

describe('the logger', () => {
  const linesOf = (isTTY: boolean) => {
    const stream = Object.assign(new PassThrough({ encoding: 'utf8' }), { isTTY });
    const log = createLogger('warn', 'a', stream);
    log.info('hidden');
    log.warn('100%s \x1b[2J\nforged');
    return waitFor('a line', () => stream.read() as string | null);
  };

  it('writes a line for people on a terminal, where text stays text', async () => {
    expect(await linesOf(true)).toMatch(
      /^\d\d:\d\d:\d\d warn {2}\[a\] 100%s \\u001b\[2J\\u000aforged\n$/,
    );
  });

  it('writes JSON anywhere else', async () => {
    expect(JSON.parse(await linesOf(false))).toEqual({
      level: 'warn',
      message: '100%s \x1b[2J\nforged',
      node: 'a',
      timestamp: expect.stringMatching(/^\d{4}-/),
    });
  });
});
