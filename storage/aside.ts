// Files that cannot be trusted are renamed and never removed, since they may hold what nobody else
// does. A set is `aside-N.` before each name, with the reason in `aside-N.txt`.
import type { Folder } from '../core/host.js';
import { createAtomically } from './atomic.js';
import { IDENTITY_NAME } from './identity.js';
import { addressOf } from './segment.js';

/** The draft of a reason is no set yet. */
const SET = /^aside-(\d+)\.(?!pending\.new$)/;
/** The reason has this name until every file is renamed, so that a start can finish the work. */
const PENDING = /^(aside-\d+)\.pending$/;

/** The numbers of the sets that the folder holds. */
export async function setsAside(folder: Folder): Promise<number[]> {
  const numbers = (await folder.list()).flatMap((name) => SET.exec(name)?.[1] ?? []);
  return [...new Set(numbers)].map(Number);
}

/** Leaves the folder blank, and gives the prefix of the set. */
export async function setAside(folder: Folder, reason: string): Promise<string> {
  const prefix = `aside-${Math.max(0, ...(await setsAside(folder))) + 1}`;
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
