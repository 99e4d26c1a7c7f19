// The keys folder, and `tutti keygen`.
import { afterEach, describe, expect, it } from '@jest/globals';
import {
  chmodSync,
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { chooseOwner } from '../../transport/keys/choice.js';
import { KeysFolder } from '../../transport/keys/folder.js';
import { cleanUp, runTutti, scratchCluster, scratchFolder } from '../support/processes.js';
import { addKey, addNodeKey, keysFor, securedCluster } from '../support/secured.js';

afterEach(cleanUp);

async function unkeyed(ids = ['a', 'b']) {
  const { folder } = await scratchCluster(ids, { security: { keysDir: 'keys' } });
  const tutti = (...words: string[]) => runTutti(words, { cwd: folder });
  const files = (side: string) =>
    Object.fromEntries(
      readdirSync(join(folder, 'keys', side))
        .filter((name) => !name.startsWith('.'))
        .map((name) => [name, readFileSync(join(folder, 'keys', side, name), 'utf8')]),
    );
  return { keysDir: join(folder, 'keys'), tutti, files };
}

describe('tutti keygen', () => {
  it('makes what the file calls for, for its owner alone, and a second time nothing', async () => {
    const { keysDir, tutti, files } = await unkeyed();
    expect(await tutti('keygen')).toMatchObject({ status: 0 });
    const made = [files('public'), files('secret')];
    expect(Object.keys(made[1]!)).toEqual(['client.admin.1.key', 'node.a.1.key', 'node.b.1.key']);
    const modes = ['', ...Object.keys(made[1]!)].map(
      (name) => statSync(join(keysDir, 'secret', name)).mode & 0o777,
    );
    expect(modes).toEqual([0o700, 0o600, 0o600, 0o600]);
    expect((await tutti('keygen')).stdout).toMatch(/^Nothing to make/);
    expect([files('public'), files('secret')]).toEqual(made);
    expect((await tutti('check')).stdout).toMatch(/client\.admin\.1\.pub +send, read, admin +here/);
  });

  it('never brings a revoked key back', async () => {
    const { keysDir, tutti, files } = await unkeyed();
    await tutti('keygen');
    for (const name of ['client.admin.1.pub', 'node.a.1.pub'])
      rmSync(join(keysDir, 'public', name));
    await tutti('keygen');
    expect(Object.keys(files('public'))).toEqual(['node.a.2.pub', 'node.b.1.pub']);
  });

  it("makes one node's key, a client's, and a successor with the same rights", async () => {
    const { tutti, files } = await unkeyed();
    await tutti('keygen', '--node', 'b');
    await tutti('keygen', '--client', 'app', '--rights', 'Read');
    await tutti('keygen', '--client', 'app', '--rotate');
    expect(Object.keys(files('public'))).toEqual([
      'client.app.1.pub',
      'client.app.2.pub',
      'node.b.1.pub',
    ]);
    expect(files('public')['client.app.2.pub']).toMatch(/^rights: read$/m);
    expect((await tutti('check')).stderr).toMatch(/no public key of a;/);
    const widening = await tutti('keygen', '--client', 'app', '--rights', 'admin');
    expect(widening).toMatchObject({ status: 1, stderr: expect.stringMatching(/other rights/) });
  });

  it.each([
    [['--client', '../x'], /a client's name/],
    [['--client', 'x', '--rights', 'write'], /send,read,admin/],
    [['--node', 'z'], /no node "z"/],
    [['--rotate'], /whose key/],
    [['--rights', 'send'], /goes with --client/],
  ])('refuses %j', async (words, pattern) => {
    const { tutti } = await unkeyed();
    expect(await tutti('keygen', ...words)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(pattern),
    });
  });

  it('is named by a node or a client that has no key', async () => {
    const { tutti } = await unkeyed();
    for (const words of [['node', 'a'], ['status']])
      expect(await tutti(...words)).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/secret key.*tutti keygen/),
      });
  });
});

describe('a key file', () => {
  async function reread(change: (text: string) => string | Buffer) {
    const keysDir = scratchFolder();
    const paths = await addKey(keysDir, 'app', ['send']);
    const before = new KeysFolder(keysDir).publics();
    writeFileSync(paths.public, change(readFileSync(paths.public, 'utf8')));
    return { before, after: new KeysFolder(keysDir).publics() };
  }

  it.each([
    ['a byte-order mark', (text: string) => `\ufeff${text}`],
    ['UTF-16', (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['CRLF', (text: string) => text.replaceAll('\n', '\r\n')],
    ['capitals', (text: string) => text.toUpperCase()],
    ['brackets', (text: string) => text.replace('send', '[send] # not read')],
  ])('may have %s', async (_name, change) => {
    const { before, after } = await reread(change);
    expect(before.found).toHaveLength(1);
    expect(after).toEqual(before);
  });

  it.each([
    ['nothing', () => '', /"public:" with 64/],
    ['half a key', (text: string) => text.replace(/\w{32}\n/, '\n'), /"public:" with 64/],
    [
      'a key of zeros',
      (text: string) => text.replace(/\w{64}/, '0'.repeat(64)),
      /protects nothing/,
    ],
    ['an unknown right', (text: string) => text.replace('send', 'send, write'), /"rights:"/],
    ['an unknown line', (text: string) => `${text}topics: orders\n`, /line 4/],
    ['too much', (text: string) => text + ' '.repeat(5000), /no key file/],
  ])('grants nothing with %s', async (_name, change, pattern) => {
    const { after } = await reread(change);
    expect(after).toEqual({ found: [], problems: [expect.stringMatching(pattern)] });
  });

  it("grants nothing with another file's key", async () => {
    const keysDir = scratchFolder();
    cpSync((await addKey(keysDir, 'app', [])).public, join(keysDir, 'public/node.a.1.pub'));
    expect(new KeysFolder(keysDir).publics().found).toEqual([]);
  });

  it('stops a node if it is a secret that all may read, or one that is not listed', async () => {
    const cluster = await securedCluster(['a', 'b']);
    chmodSync(join(cluster.keysDir, 'secret/node.a.1.key'), 0o644);
    await expect(cluster.start('a')).rejects.toThrow(/node\.a\.1\.key: it is open to all users/);
    rmSync(join(cluster.keysDir, 'public/node.b.1.pub'));
    await expect(cluster.start('b')).rejects.toThrow(
      /no public key that goes with the secret of node "b"/,
    );
  });
});

it("chooses the named secret, the only client's, the admin's or a node's", async () => {
  const keysDir = scratchFolder();
  await addNodeKey(keysDir, 'a');
  for (const name of ['admin', 'app', 'web']) await addKey(keysDir, name, []);
  const chosen = (secrets: RegExp, key?: string) =>
    chooseOwner(keysFor(keysDir, secrets), key).name;
  expect([chosen(/key/, 'web'), chosen(/node|app/), chosen(/key/), chosen(/node/)]).toEqual([
    'web',
    'app',
    'admin',
    'a',
  ]);
  expect(() => chosen(/app|web/)).toThrow(/keys of app, web; choose one/);
  expect(() => chosen(/app/, 'web')).toThrow(/no secret key of "web"; there are those of app/);
});
