import type { Folder } from '../core/host.js';

/** Makes a file that, after a crash at any step, is either whole or absent. */
export async function createAtomically(
  folder: Folder,
  name: string,
  bytes: Uint8Array,
): Promise<void> {
  const draft = `${name}.new`;
  const file = await folder.create(draft);
  try {
    await file.write(0, bytes);
    await file.sync();
  } finally {
    await file.close();
  }
  await folder.rename(draft, name);
  await folder.sync();
}
