// Who gets in, and what they may then do.
import { afterEach, describe, expect, it } from '@jest/globals';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect as connectPlainly } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { stringify } from 'yaml';
import { encodeBatch, encodeMessages } from '../../transport/batch.js';
import { decodeFrame, encodeFrame, Reason } from '../../transport/frame.js';
import { Keyring } from '../../transport/keys/keyring.js';
import { FailureCause, peerCodec, replyCodec, requestCodec } from '../../transport/messages.js';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';
import { cleanUp, freePorts, runTutti, startTutti, waitFor } from '../support/processes.js';
import { behindRelays } from '../support/relay.js';
import { take, textOf } from '../support/scenario.js';
import {
  addKey,
  addNodeKey,
  closers,
  keysFor,
  recorder,
  secretsIn,
  securedCluster,
} from '../support/secured.js';

afterEach(cleanUp);

type Cluster = Awaited<ReturnType<typeof securedCluster>>;

async function oneNode() {
  const cluster = await securedCluster(['a']);
  await (await cluster.start('a')).broadcast('first');
  return cluster;
}

/** The next message takes position 2, in the first epoch. */
async function expectUnchanged({ running: { a } }: Cluster) {
  expect(await a!.broadcast('second')).toEqual({ position: 2 });
  expect(await a!.status()).toMatchObject({ epoch: 1, strategy: 'consensus' });
}

const batchOf = (sender: string) =>
  encodeBatch({
    ...{ sender, number: 1, lowestPending: 1, since: 1 },
    messages: encodeMessages([{ payload: Buffer.from('x'), topic: undefined, key: undefined }]),
  });

/** A caller that says what it likes, as soon as its connection stands. */
function caller(
  endpoint: string,
  keyring: Keyring | undefined,
  speak: (proof?: Uint8Array) => Uint8Array,
) {
  const heard = { barred: [] as string[], frames: [] as Uint8Array[], ups: 0 };
  const link = createZeromqNetwork({ keyring }).dial(
    endpoint,
    {
      up(proof) {
        heard.ups++;
        link.send(speak(proof));
      },
      down: () => undefined,
      barred: (text) => heard.barred.push(text),
      receive: (frame) => heard.frames.push(frame),
    },
    'a',
  );
  closers.push(() => link.close());
  return heard;
}

function hello(from: string, peer: boolean, proof: Uint8Array | undefined, messages: Uint8Array[]) {
  const versions = { lowestVersion: 1, highestVersion: 1 };
  return encodeFrame({
    hello: { ...versions, clusterName: 'test', from, to: 'a', peer, proof },
    messages,
  });
}

const keyringOf = (keysDir: string, kind: 'node' | 'client', name: string) =>
  new Keyring(keysDir, { kind, name }, recorder());

describe('a client', () => {
  const strangers: [string, (cluster: Cluster) => Promise<object>, RegExp, RegExp][] = [
    ['no key', async () => ({ security: 'none' }), /it wants a key/, /a caller has no key/],
    [
      'an unknown key',
      async (cluster) => {
        const keysDir = keysFor(cluster.keysDir);
        await addKey(keysDir, 'admin', ['send', 'read', 'admin'], 2);
        return { security: { keysDir } };
      },
      /does not accept the key \w{12}\.\.\. of client "admin"/,
      /a caller at 127\.0\.0\.1 has the key \w{12}\.\.\., which is unknown or revoked/,
    ],
    [
      'a revoked key',
      async (cluster) => {
        const keysDir = keysFor(cluster.keysDir, /admin/);
        rmSync(join(cluster.keysDir, 'public/client.admin.1.pub'));
        await cluster.logs.a!.has(/client\.admin\.1\.pub .* is revoked/);
        return { security: { keysDir } };
      },
      /does not accept the key/,
      /unknown or revoked/,
    ],
    [
      'a wrong key for the node',
      async (cluster) => {
        const keysDir = keysFor(cluster.keysDir, /admin/);
        rmSync(join(keysDir, 'public/node.a.1.pub'));
        await addNodeKey(keysDir, 'a', 2);
        return { security: { keysDir } };
      },
      /it has another key than those of node "a"/,
      /a caller expects another key of this node/,
    ],
  ];

  it.each(strangers)(
    'with %s gets and changes nothing, and both ends say why',
    async (_name, prepare, told, logged) => {
      const cluster = await oneNode();
      const client = await cluster.client(await prepare(cluster));
      const refusal = { code: 'UNAUTHORIZED', message: expect.stringMatching(told) };
      await expect(client.broadcast('x')).rejects.toMatchObject({
        ...refusal,
        outcome: 'rejected',
      });
      await expect(take(client, 1)).rejects.toMatchObject(refusal);
      await expect(client.status()).rejects.toMatchObject(refusal);
      await cluster.logs.a!.has(logged);
      await expectUnchanged(cluster);
    },
  );

  it('with a key is told that the node has none', async () => {
    const cluster = await securedCluster(['a']);
    await cluster.start('a', { security: 'none' });
    await expect((await cluster.client()).status()).rejects.toThrow(/it has no key/);
    await cluster.logs.a!.has(/a caller has a key/);
  });

  it('is told of its wrong key though a node is down', async () => {
    const cluster = await securedCluster(['a', 'b', 'c']);
    await Promise.all([cluster.start('a'), cluster.start('b')]);
    const client = await cluster.client({ security: 'none' });
    await expect(client.broadcast('x')).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  });

  it('goes on through the one node that has its key yet', async () => {
    const cluster = await securedCluster(['a', 'b', 'c']);
    for (const id of ['a', 'b'])
      await cluster.start(id, {
        security: { keysDir: keysFor(cluster.keysDir, new RegExp(`node.${id}`)) },
      });
    await cluster.start('c');
    await addKey(cluster.keysDir, 'new', ['send']);
    for (const position of [1, 2, 3, 4])
      expect(await (await cluster.client({}, { key: 'new' })).broadcast('x')).toEqual({ position });
  });

  it('cannot leave out the handshake by speaking an older ZMTP', async () => {
    const cluster = await oneNode();
    const frame = hello('admin@1', false, undefined, [
      requestCodec.encode({ type: 'submit', batch: batchOf('admin@1') }),
    ]);
    // Version 1 has no greeting. That of version 2 names a DEALER, with no routing id.
    const old = [
      Buffer.of(1, 0, frame.length + 1, 0, ...frame),
      Buffer.of(0xff, ...Array(8).fill(0), 0x7f, 1, 5, 0, 0, 0, frame.length, ...frame),
    ];
    for (const bytes of old) {
      const socket = connectPlainly(
        Number(cluster.nodes[0]!.clientEndpoint.split(':')[2]),
        '127.0.0.1',
      );
      socket
        .on('error', () => undefined)
        .resume()
        .write(bytes);
      await new Promise((resolve) => socket.once('close', resolve));
      expect(socket.bytesRead).toBeLessThanOrEqual(12);
    }
    await expectUnchanged(cluster);
  });
});

describe("the peers' endpoint", () => {
  const forward = peerCodec.encode({ type: 'forward', batch: batchOf('b-1') });

  async function twoNodes() {
    const cluster = await securedCluster(['a', 'b']);
    const nodes = cluster.nodes.map((node, at) => (at ? { ...node, roles: [] } : node));
    await (await cluster.start('a', { nodes })).broadcast('first');
    return cluster;
  }

  it("takes a batch from a node's key, which the others below then try", async () => {
    const cluster = await twoNodes();
    caller(cluster.nodes[0]!.endpoint, keyringOf(cluster.keysDir, 'node', 'b'), (proof) =>
      hello('b', true, proof, [forward]),
    );
    expect((await take(cluster.running.a!, 2)).map(textOf)).toEqual(['first', 'x']);
  });

  const strangers: [string, (cluster: Cluster) => Promise<Keyring | undefined>, RegExp][] = [
    ['no key', async () => undefined, /a caller has no key/],
    [
      "a client's key",
      async ({ keysDir }) => keyringOf(keysDir, 'client', 'admin'),
      /the key of client "admin", and only a node's/,
    ],
    [
      'an unknown key',
      async (cluster) => {
        const keysDir = keysFor(cluster.keysDir);
        await addNodeKey(keysDir, 'b', 2);
        return keyringOf(keysDir, 'node', 'b');
      },
      /unknown or revoked/,
    ],
    [
      'a revoked key',
      async (cluster) => {
        const keysDir = keysFor(cluster.keysDir, /node\.b/);
        rmSync(join(cluster.keysDir, 'public/node.b.1.pub'));
        await cluster.logs.a!.has(/node\.b\.1\.pub is revoked/);
        return keyringOf(keysDir, 'node', 'b');
      },
      /unknown or revoked/,
    ],
  ];

  it.each(strangers)('gives %s nothing', async (_name, prepare, logged) => {
    const cluster = await twoNodes();
    const heard = caller(cluster.nodes[0]!.endpoint, await prepare(cluster), (proof) =>
      hello('b', true, proof, [forward]),
    );
    await waitFor('the refusal', () => heard.barred.length > 0);
    await cluster.logs.a!.has(logged);
    expect(heard).toMatchObject({ ups: 0, frames: [] });
    await expectUnchanged(cluster);
  });

  it('lets no node speak as another', async () => {
    const cluster = await twoNodes();
    await addNodeKey(cluster.keysDir, 'c');
    const heard = caller(
      cluster.nodes[0]!.endpoint,
      keyringOf(cluster.keysDir, 'node', 'c'),
      (proof) => hello('b', true, proof, [forward]),
    );
    const answer = await waitFor('an answer', () => heard.frames[0]);
    expect(decodeFrame(answer, peerCodec).refusal?.text).toBe(
      'node "b" has the key of node "c", and not its own',
    );
    await expectUnchanged(cluster);
  });
});

describe('rights', () => {
  const denied = (right: string) => ({
    code: 'FORBIDDEN',
    message: `the key of client "app" lacks the right "${right}".`,
  });

  it('let a sender send, under its own name, and not read', async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', ['send']);
    const app = await cluster.client({}, { key: 'app' });
    await expect(take(app, 1)).rejects.toMatchObject(denied('read'));
    await app.broadcast('x');
    expect((await take(cluster.running.a!, 2))[1]!.sender).toMatch(/^app@\w{16}$/);
    expect(await app.status()).toMatchObject({ leader: 'a' });
  });

  it('let a reader read, and not send', async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', ['read', 'admin']);
    const app = await cluster.client({}, { key: 'app' });
    await expect(app.broadcast('x')).rejects.toMatchObject({
      ...denied('send'),
      outcome: 'rejected',
    });
    expect((await take(app, 1)).map(textOf)).toEqual(['first']);
    await cluster.logs.a!.has(/Refused a request: .* "send"/);
    await expectUnchanged(cluster);
  });

  it('keep apply, backup and inspect for an admin', async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', ['send', 'read']);
    writeFileSync(cluster.config, stringify({ ...cluster.file, ordering: 'sequencer' }));
    const options = { cwd: cluster.folder, env: { TUTTI_KEY: 'app' } };
    const refusal = { status: 1, stderr: `tutti: ${denied('admin').message}\n` };
    expect(await runTutti(['apply'], options)).toMatchObject(refusal);
    expect(await runTutti(['backup', 'b.tutti'], options)).toMatchObject(refusal);
    const inspector = startTutti(['inspect', '--port', '0'], options);
    const [url] = await inspector.printed('stdout', /http:\S+/);
    const events = await fetch(`${url}events`);
    await inspector.printed('stderr', /node "a" refuses the inspector: .* "admin"/);
    await events.body!.cancel();
    await expectUnchanged(cluster);
    for (const words of [['backup', 'b.tutti'], ['apply']])
      expect(await runTutti([...words, '--key', 'admin'], options)).toMatchObject({ status: 0 });
  });

  it("go by the key that is proved, and no one else's public key will do", async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', []);
    await (await cluster.client({}, { key: 'admin' })).status();
    const admin = keyringOf(cluster.keysDir, 'client', 'admin').own.publicKey;
    const submit = requestCodec.encode({ type: 'submit', batch: batchOf('admin@1') });
    const forgeries = [
      () => undefined,
      () => Buffer.from(admin, 'hex'),
      (proof?: Uint8Array) => Buffer.concat([Buffer.from(admin, 'hex'), proof!.subarray(32)]),
    ];
    for (const forge of forgeries) {
      const heard = caller(
        cluster.nodes[0]!.clientEndpoint,
        keyringOf(cluster.keysDir, 'client', 'app'),
        (proof) => hello('admin@1', false, forge(proof), [submit]),
      );
      const answer = await waitFor('an answer', () => heard.frames[0]);
      expect(decodeFrame(answer, replyCodec).refusal?.reason).toBe(Reason.UNAUTHORIZED);
    }
    await expectUnchanged(cluster);
  });

  it("let no client send under another's name", async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', ['send']);
    const submit = requestCodec.encode({ type: 'submit', batch: batchOf('admin@1') });
    const heard = caller(
      cluster.nodes[0]!.clientEndpoint,
      keyringOf(cluster.keysDir, 'client', 'app'),
      (proof) => hello('admin@1', false, proof, [submit]),
    );
    const answer = await waitFor('an answer', () => heard.frames[1]);
    expect(decodeFrame(answer, replyCodec).messages).toMatchObject([
      { type: 'failure', cause: FailureCause.FORBIDDEN },
    ]);
    await expectUnchanged(cluster);
  });
});

describe('a key with no right', () => {
  it('has a frame of too many requests refused whole', async () => {
    const cluster = await oneNode();
    await addKey(cluster.keysDir, 'app', []);
    const pings = Array(5000).fill(requestCodec.encode({ type: 'ping', rosterSince: null }));
    const heard = caller(
      cluster.nodes[0]!.clientEndpoint,
      keyringOf(cluster.keysDir, 'client', 'app'),
      (proof) => hello('app@1', false, proof, pings),
    );
    const answer = await waitFor('an answer', () => heard.frames[0]);
    expect(decodeFrame(answer, replyCodec).refusal?.text).toMatch(/more than 4096 messages/);
  });

  it("leaves room for others' status calls", async () => {
    const cluster = await securedCluster(['a', 'b']);
    await addKey(cluster.keysDir, 'app', []);
    const a = await cluster.start('a');
    await a.status();
    const asking = Array.from({ length: 300 }, (_, id) =>
      requestCodec.encode({ type: 'statusRequest', id }),
    );
    const heard = caller(
      cluster.nodes[0]!.clientEndpoint,
      keyringOf(cluster.keysDir, 'client', 'app'),
      (proof) => hello('app@1', false, proof, asking),
    );
    await waitFor('the welcome', () => heard.frames[0]);
    await a.status();
    const answers = () => heard.frames.flatMap((frame) => decodeFrame(frame, replyCodec).messages);
    await waitFor('the answers', () => answers().length >= 32);
    expect(answers()).toHaveLength(32);
  });
});

describe('a relay on the path', () => {
  it.each([
    ['sees every payload without keys', { security: 'none' }, true],
    ['sees no payload, topic or secret with them', {}, false],
  ])('%s', async (_name, changes, isSeen) => {
    const cluster = await securedCluster(['a', 'b', 'c']);
    const { nodes, forPeers, forClients } = await behindRelays(cluster.nodes, await freePorts(6));
    await Promise.all(nodes.map(({ id }) => cluster.start(id, { ...changes, nodes })));
    const [payload, topic] = ['the plain payload', 'the plain topic'];
    for (const { id } of nodes) {
      const client = await cluster.client({ ...changes, nodes }, { nodes: [id] });
      const { position } = await client.broadcast(payload, { topic });
      expect((await take(client, 1, { from: position })).map(textOf)).toEqual([payload]);
    }
    const secrets = secretsIn(cluster.keysDir).map((secret) => Buffer.from(secret, 'hex'));
    for (const relays of [forPeers, forClients]) {
      const seen = Buffer.concat(relays.map((each) => each.seen()));
      expect([seen.includes(payload), seen.includes(topic)]).toEqual([isSeen, isSeen]);
      expect(secrets.some((secret) => seen.includes(secret))).toBe(false);
    }
  });
});

it('shows no secret in a log, an error, an object or the inspector', async () => {
  const cluster = await oneNode();
  const secrets = secretsIn(cluster.keysDir);
  const secretFile = readFileSync(join(cluster.keysDir, 'secret/client.admin.1.key'), 'utf8');
  writeFileSync(join(cluster.keysDir, 'public/client.slip.1.pub'), secretFile);
  writeFileSync(join(cluster.keysDir, 'public/client.bare.1.pub'), secrets[0]!);
  await cluster.logs.a!.has(/client\.slip\.1\.pub: it holds a secret key/);
  await cluster.logs.a!.has(/client\.bare\.1\.pub: line 1/);
  const error = await cluster.client({}, { key: secrets[0] }).catch((thrown) => thrown);
  expect(error.code).toBe('INVALID_ARGUMENT');

  const inspector = startTutti(['inspect', '--port', '0', '--payloads'], { cwd: cluster.folder });
  const [url] = await inspector.printed('stdout', /http:\S+/);
  let page = '';
  for await (const chunk of (await fetch(`${url}events`)).body!)
    if (/"kind":"state"/.test((page += Buffer.from(chunk)))) break;
  const objects = inspect([error, keyringOf(cluster.keysDir, 'node', 'a').own], {
    showHidden: true,
    depth: 9,
  });
  const shown = [page, inspector.stderr, objects, ...cluster.logs.a!.lines].join();
  for (const secret of secrets) expect(shown).not.toContain(secret.slice(0, 12));
});
