// Which keys are to be made, from the file, the folder and the options.
import type { ClusterConfig } from '../../core/cluster.js';
import { describeOwner, isSameOwner, RIGHTS } from '../../core/rights.js';
import type { KeyHolder, KeyOwner, Right } from '../../core/rights.js';
import { quote } from '../../core/text.js';
import { FIRST_CLIENT } from '../../transport/keys/choice.js';
import { isKeyName, type KeyName } from '../../transport/keys/files.js';
import { KeysFolder, listKeyFiles } from '../../transport/keys/folder.js';
import { CommandFailure, wrongUsage } from '../failure.js';

const USUAL_RIGHTS: readonly Right[] = ['send', 'read'];

export interface KeygenOptions {
  readonly node?: string;
  readonly client?: string;
  readonly rights?: readonly Right[];
  readonly rotate?: boolean;
}

export interface Order {
  readonly holder: KeyHolder;
  readonly generation: number;
}

export function ordersFor(config: ClusterConfig, keysDir: string, options: KeygenOptions): Order[] {
  const listed = listKeyFiles(keysDir, 'public').found;
  const all = [...listed, ...listKeyFiles(keysDir, 'secret').found];
  const has = (files: readonly KeyName[], owner: KeyOwner): KeyName[] =>
    files.filter((file) => isSameOwner(owner, file));
  // A secret whose public key is gone has been revoked, and is never listed again.
  const order = (holder: KeyHolder): Order => ({
    holder,
    generation: 1 + Math.max(0, ...has(all, holder).map(({ generation }) => generation)),
  });

  const owner = namedOwner(config, all, options);
  if (!owner) {
    const nodes = config.nodes.map(({ id }): KeyHolder => ({
      kind: 'node',
      name: id,
      rights: RIGHTS,
    }));
    const keyed = new Set(listed.flatMap(({ kind, name }) => (kind === 'node' ? [name] : [])));
    const holders = nodes.filter(({ name }) => !keyed.has(name));
    if (all.length === 0) holders.push({ kind: 'client', name: FIRST_CLIENT, rights: RIGHTS });
    return holders.map(order);
  }

  const latest = new KeysFolder(keysDir).publics().found.findLast((key) => isSameOwner(owner, key));
  const hasKey = has(listed, owner).length > 0;
  if (options.rotate && !latest)
    throw new CommandFailure(`${describeOwner(owner)} has no usable public key here to rotate.`);
  if (hasKey && !options.rotate) {
    if (!options.rights || options.rights.join() === latest?.rights.join()) return [];
    throw new CommandFailure(
      `${describeOwner(owner)} has a key with other rights; edit them in its public file, or add --rotate.`,
    );
  }
  const rights =
    owner.kind === 'node' ? RIGHTS : (options.rights ?? latest?.rights ?? USUAL_RIGHTS);
  return [order({ ...owner, rights })];
}

function namedOwner(
  { nodes }: ClusterConfig,
  files: readonly KeyName[],
  { node, client, rights, rotate }: KeygenOptions,
): KeyOwner | undefined {
  if (rights && client === undefined) throw wrongUsage('--rights goes with --client.');
  if (node !== undefined) {
    if (nodes.some(({ id }) => id === node)) return { kind: 'node', name: node };
    throw wrongUsage(`the file has no node ${quote(node)}.`);
  }
  if (client === undefined) {
    if (rotate) throw wrongUsage('say whose key to rotate, with --node or --client.');
    return undefined;
  }
  if (!isKeyName(client))
    throw wrongUsage(
      'a client\'s name has up to 64 ASCII letters, digits, "_", "-" and ".", as an id does.',
    );
  const twin = files.find(
    ({ kind, name }) =>
      kind === 'client' && name !== client && name.toLowerCase() === client.toLowerCase(),
  );
  if (twin) throw wrongUsage(`"${client}" differs from client "${twin.name}" only in letter case.`);
  return { kind: 'client', name: client };
}
