import { join } from 'node:path';
import { describeError, TuttiError } from '../../core/errors.js';
import type { KeyOwner } from '../../core/rights.js';
import { printable, quote } from '../../core/text.js';
import { listKeyFiles } from './folder.js';

/** The client that `tutti keygen` makes first, with every right. */
export const FIRST_CLIENT = 'admin';

/**
 * Whose secret a client uses: the one that is named; or else this machine's only client's, the first
 * client's, or a node's.
 */
export function chooseOwner(keysDir: string, wanted: string | undefined): KeyOwner {
  const secrets = secretsIn(keysDir);
  const clients = secrets.filter(({ kind }) => kind === 'client');
  const names = [...new Set(clients.map(({ name }) => name))];
  const name = wanted ?? (names.length > 1 ? FIRST_CLIENT : (names[0] ?? secrets[0]?.name));
  const owner = [...clients, ...secrets].find((each) => each.name === name);
  if (owner) return { kind: owner.kind, name: owner.name };

  const held = names.length > 0 ? `there are those of ${names.join(', ')}` : 'copy one there';
  const problem =
    wanted !== undefined
      ? `there is no secret key of ${quote(wanted)}; ${held}`
      : names.length > 1
        ? `there are secret keys of ${names.join(', ')}; choose one with --key, or the option "key"`
        : 'there is no secret key; copy one there, or run "tutti keygen"';
  throw new TuttiError('INVALID_CONFIG', `${printable(join(keysDir, 'secret'))}: ${problem}`);
}

function secretsIn(keysDir: string): readonly KeyOwner[] {
  try {
    return listKeyFiles(keysDir, 'secret').found;
  } catch (error) {
    throw new TuttiError('INVALID_CONFIG', printable(describeError(error)));
  }
}
