// Files that cannot be trusted are renamed and never removed, since they may hold what nobody else
// does. A set is `aside-N.` before each name, with the reason in `aside-N.txt`. Sound files
// that keep too few topics go the same way, as `topics-N.`.
import type { Folder } from '../core/host.js';
import { createAtomically } from './atomic.js';
import { IDENTITY_NAME } from './identity.js';
import { addressOf } from './segment.js';

/** The draft of a reason is no set yet. */
const SET = /^(aside|topics)-(\d+)\.(?!pending\.new$)/;
/** The reason has this name until every file is renamed, so that a start can finish the work. */
const PENDING = /^((?:aside|topics)-\d+)\.pending$/;

type Kind = 'aside' | 'topics';

/** The numbers of the sets that the folder holds. */
export async function setsAside(folder: Folder, kind: Kind = 'aside'): Promise<number[]> {
  const sets = (await folder.list()).map((name) => SET.exec(name));
  const numbers = sets.flatMap((set) => (set?.[1] === kind ? [set[2]] : []));
  return [...new Set(numbers)].map(Number);
}

/** Leaves the folder blank, and gives the prefix of the set. */
export async function setAside(
  folder: Folder,
  reason: string,
  kind: Kind = 'aside',
): Promise<string> {
  const prefix = `${kind}-${Math.max(0, ...(await setsAside(folder, kind))) + 1}`;
  await createAtomically(folder, `${prefix}.pending`, Buffer.from(`${reason}\n`));
  await finishSettingAside(folder);
  return prefix;
}

export async function finishSettingAside(folder: Folder): Promise<void> {
  const names = await folder.list();
  const [prefix] = names.flatMap((name) => PENDING.exec(name)?.[1] ?? []);
  if (prefix === undefined) return;
  for (const name of names) {
    if (name === IDENTITY_NAME || addressOf(name) !== undefined)
      await folder.rename(name, `${prefix}.${name}`);
  }
  await folder.sync();
  await folder.rename(`${prefix}.pending`, `${prefix}.txt`);
  await folder.sync();
}
