// Keys that change while the cluster runs.
import { afterEach, expect, it } from '@jest/globals';
import { cpSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Keyring } from '../../transport/keys/keyring.js';
import { Connection } from '../../transport/zeromq/connection.js';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';
import { parseEndpoint } from '../../core/endpoint.js';
import { cleanUp, waitFor } from '../support/processes.js';
import { numbered, take, textOf, watch } from '../support/scenario.js';
import {
  addKey,
  addNodeKey,
  closers,
  keysFor,
  recorder,
  securedCluster,
} from '../support/secured.js';

afterEach(cleanUp);

it('replaces every key under load, each machine with a folder of its own', async () => {
  const ids = ['a', 'b', 'c'];
  const cluster = await securedCluster(ids);
  const folders = Object.fromEntries(
    [...ids, 'admin'].map((name) => [name, keysFor(cluster.keysDir, new RegExp(`\\.${name}\\.`))]),
  );
  await Promise.all(ids.map((id) => cluster.start(id, { security: { keysDir: folders[id] } })));
  const logs = { ...cluster.logs, admin: recorder() };
  const client = await cluster.client(
    { security: { keysDir: folders.admin } },
    { logger: logs.admin },
  );
  let [sent, isOver] = [0, false];
  const load = (async () => {
    while (!isOver) await client.broadcast(`m${++sent}`);
  })();
  const allLog = (text: string) =>
    Promise.all(Object.values(logs).map((log) => log.has(new RegExp(text))));

  for (const [name, keysDir] of Object.entries(folders)) {
    const old = `${name === 'admin' ? 'client' : 'node'}.${name}.1`;
    const made = await (name === 'admin'
      ? addKey(keysDir, name, ['send', 'read'], 2)
      : addNodeKey(keysDir, name, 2));
    for (const other of Object.values(folders).filter((each) => each !== keysDir))
      cpSync(made.public, join(other, 'public', basename(made.public)));
    rmSync(join(keysDir, 'secret', `${old}.key`));
    await logs[name].has(/has changed to a new key/);
    for (const each of Object.values(folders)) rmSync(join(each, 'public', `${old}.pub`));
    await allLog(`${old}.pub[^;]* is revoked`);
    const before = sent;
    await Promise.race([load, waitFor('more messages', () => sent > before + 3)]);
  }
  isOver = true;
  await load;
  for (const id of ids)
    expect((await take(cluster.running[id]!, sent)).map(textOf)).toEqual(numbered(sent));
  const withOldKeys = await cluster.client();
  await expect(withOldKeys.status()).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
});

it("ends a revoked client's connections, even one that says nothing, and keeps the others going", async () => {
  const cluster = await securedCluster(['a']);
  const { public: listing } = await addKey(cluster.keysDir, 'app', ['send', 'read']);
  const keysDir = keysFor(cluster.keysDir, /app/);
  await cluster.start('a');
  const [app, admin] = [await cluster.client({ security: { keysDir } }), await cluster.client()];
  const [ofApp, ofAdmin] = [app.messages(), admin.messages()];
  await admin.broadcast('before');
  for (const reader of [ofApp, ofAdmin]) expect(textOf((await reader.next()).value)).toBe('before');

  const keyring = new Keyring(keysDir, { kind: 'client', name: 'app' }, recorder());
  const pass = { own: keyring.own, theirs: keyring.keysOf('a')[0]!.publicKey };
  let isUp = false;
  const silent = new Connection(parseEndpoint(cluster.nodes[0]!.clientEndpoint)!, pass).run({
    up: () => (isUp = true),
    receive: () => undefined,
  });
  await waitFor('the handshake', () => isUp);

  const next = watch(ofApp.next());
  rmSync(listing);
  expect(await silent).toBe('stood');
  await admin.broadcast('after');
  expect(textOf((await ofAdmin.next()).value)).toBe('after');
  await waitFor('the reader to fail', () => next.isSettled);
  expect(next.error).toMatchObject({ code: 'UNAUTHORIZED' });
});

it('sends a revoked node nothing more, and status says that it is refused', async () => {
  const cluster = await securedCluster(['a', 'b', 'c']);
  const c = await cluster.start('c', {
    security: { keysDir: keysFor(cluster.keysDir, /node\.c/) },
  });
  const [a] = await Promise.all([cluster.start('a'), cluster.start('b')]);
  await c.broadcast('before');
  rmSync(join(cluster.keysDir, 'public/node.c.1.pub'));
  for (const id of ['a', 'b']) await cluster.logs[id]!.has(/node\.c\.1\.pub is revoked/);
  await a.broadcast('after');
  await cluster.logs.c!.has(/Cannot talk to node "a": it does not accept the key/);
  await cluster.logs.c!.has(/Cannot talk to node "b"/);
  const { blocked, nodes } = await c.status();
  expect(nodes.map(({ position }) => position)).toEqual([null, null, 1]);
  expect(blocked?.reason).toMatch(/a refuses it \(it does not accept the key/);
});

it('takes a right from a client that is connected', async () => {
  const cluster = await securedCluster(['a']);
  const a = await cluster.start('a');
  const admin = await cluster.client();
  const reading = watch(take(admin, 2));
  await admin.broadcast('before');
  const path = join(cluster.keysDir, 'public/client.admin.1.pub');
  writeFileSync(`${path}.new`, readFileSync(path, 'utf8').replace('send, read', 'send'));
  renameSync(`${path}.new`, path);
  await cluster.logs.a!.has(/is revoked/);
  await a.broadcast('after');
  await waitFor('the reader to fail', () => reading.isSettled);
  expect(reading.error).toMatchObject({ code: 'FORBIDDEN' });
  expect(await admin.broadcast('still')).toEqual({ position: 3 });
});

it('keeps its keys while the folder is away', async () => {
  const cluster = await securedCluster(['a']);
  const keysDir = keysFor(cluster.keysDir, /admin/);
  await cluster.start('a');
  renameSync(cluster.keysDir, `${cluster.keysDir}.away`);
  await cluster.logs.a!.has(/the keys stay as they were/);
  const admin = await cluster.client({ security: { keysDir } });
  expect(await admin.broadcast('x')).toEqual({ position: 1 });
});

it('keeps a client on its old key while the new one is on its way, and then moves it', async () => {
  const cluster = await securedCluster(['a']);
  const keysDir = keysFor(cluster.keysDir, /admin/);
  rmSync(join(keysDir, 'public/client.admin.1.pub'));
  const made = await addKey(keysDir, 'admin', ['send'], 2);
  await cluster.start('a');
  const admin = await cluster.client({ security: { keysDir } });
  expect(await admin.broadcast('x')).toEqual({ position: 1 });
  expect(cluster.logs.a!.lines.join()).not.toMatch(/Refused/);
  cpSync(made.public, join(cluster.keysDir, 'public', basename(made.public)));
  rmSync(join(cluster.keysDir, 'public/client.admin.1.pub'));
  await cluster.logs.a!.has(/is revoked/);
  expect(await admin.broadcast('x')).toEqual({ position: 2 });
});

it('revokes a key whose file cannot be read, though the secrets cannot be either', async () => {
  const { keysDir } = await securedCluster(['a']);
  const keyring = new Keyring(keysDir, { kind: 'node', name: 'a' }, recorder());
  const admin = new Keyring(keysDir, { kind: 'client', name: 'admin' }, recorder()).own.publicKey;
  expect(keyring.find(admin)).toBeDefined();
  // A link to itself fails for root too.
  for (const path of ['secret', 'public/client.admin.1.pub'].map((name) => join(keysDir, name))) {
    rmSync(path, { recursive: true });
    symlinkSync(path, path);
  }
  await waitFor('a reading', () => keyring.refresh());
  expect(keyring.find(admin)).toBeUndefined();
});

it('reopens an endpoint for a new key without asking the name server', async () => {
  const { keysDir, nodes } = await securedCluster(['a']);
  const answers = [['127.0.0.1']];
  const keyring = new Keyring(keysDir, { kind: 'node', name: 'a' }, recorder());
  const network = createZeromqNetwork({ keyring, resolver: async () => answers.pop() ?? [] });
  const listener = await network.listen(
    nodes[0]!.endpoint.replace('127.0.0.1', 'db'),
    () => undefined,
  );
  closers.push(() => listener.close());
  await addNodeKey(keysDir, 'a', 2);
  rmSync(join(keysDir, 'public/node.a.1.pub'));
  await waitFor('the new key', () => keyring.refresh() || keyring.keysOf('a')[0]!.generation === 2);
  let isUp = false;
  const link = network.dial(
    nodes[0]!.endpoint,
    { up: () => (isUp = true), down() {}, receive() {} },
    'a',
  );
  closers.push(() => link.close());
  await waitFor('a connection', () => isUp);
});
