// Clusters with keys, whose nodes run in the test's own process. Call `afterEach(cleanUp)`.
import { afterEach, expect } from '@jest/globals';
import { cpSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { RIGHTS, type Right } from '../../core/rights.js';
import { connect, startNode, type ConnectOptions, type Node } from '../../index.js';
import { makeKey } from '../../transport/keys/make.js';
import { scratchCluster, scratchFolder, waitFor } from './processes.js';

export const closers: (() => unknown)[] = [];

afterEach(async () => {
  for (const close of closers.splice(0).reverse()) await close();
});

export function recorder() {
  const lines: string[] = [];
  const note = (...line: unknown[]) => lines.push(JSON.stringify(line).replaceAll('\\"', '"'));
  const has = (pattern: RegExp) =>
    waitFor(
      () => `${pattern} in:\n${lines.join('\n')}`,
      () => lines.some((line) => pattern.test(line)),
    );
  return { lines, has, error: note, warn: note, info: note, debug: note };
}

export function addKey(keysDir: string, name: string, rights: readonly Right[], generation = 1) {
  return makeKey(keysDir, { kind: 'client', name, rights }, generation);
}

export function addNodeKey(keysDir: string, name: string, generation = 1) {
  return makeKey(keysDir, { kind: 'node', name, rights: RIGHTS }, generation);
}

/** Another machine's keys folder: all public keys as they are now, and the secrets that match. */
export function keysFor(keysDir: string, secrets: RegExp = /^$/): string {
  const copy = join(scratchFolder(), 'keys');
  cpSync(join(keysDir, 'public'), join(copy, 'public'), { recursive: true });
  mkdirSync(join(copy, 'secret'));
  for (const name of readdirSync(join(keysDir, 'secret')).filter((each) => secrets.test(each)))
    cpSync(join(keysDir, 'secret', name), join(copy, 'secret', name));
  return copy;
}

export function secretsIn(keysDir: string): string[] {
  const names = readdirSync(join(keysDir, 'secret')).filter((name) => name.endsWith('.key'));
  expect(names).not.toEqual([]);
  return names.map(
    (name) => /secret: (\w+)/.exec(readFileSync(join(keysDir, 'secret', name), 'utf8'))![1]!,
  );
}

/** Its keys are those of the nodes and of `admin`. No node runs yet. */
export async function securedCluster(ids: string[], settings: object = {}) {
  const scratch = await scratchCluster(ids, { security: { keysDir: 'keys' }, ...settings });
  const keysDir = join(scratch.folder, 'keys');
  const file = {
    ...parse(readFileSync(scratch.config, 'utf8')),
    dataDir: join(scratch.folder, 'data'),
    security: { keysDir },
  };
  for (const id of ids) await addNodeKey(keysDir, id);
  await addKey(keysDir, 'admin', RIGHTS);
  const logs = Object.fromEntries(ids.map((id) => [id, recorder()]));
  const running: Record<string, Node> = {};

  async function start(id: string, changes: object = {}) {
    const node = await startNode({ config: { ...file, ...changes }, id, logger: logs[id] });
    closers.push(() => node.stop());
    return (running[id] = node);
  }

  async function client(changes: object = {}, options: Partial<ConnectOptions> = {}) {
    const made = await connect({ config: { ...file, ...changes }, logger: recorder(), ...options });
    closers.push(() => made.close());
    return made;
  }

  const startAll = () => Promise.all(ids.map((id) => start(id)));
  return { ...scratch, file, keysDir, logs, running, start, startAll, client };
}
