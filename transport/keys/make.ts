import { mkdir, open, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { systemCode } from '../../core/errors.js';
import type { KeyHolder } from '../../core/rights.js';
import { KeyPair } from './curve.js';
import { fileNameOf, formatPublic, formatSecret } from './files.js';

/** Writes a key's two files, over none, and gives their paths. */
export async function makeKey(
  keysDir: string,
  holder: KeyHolder,
  generation: number,
): Promise<{ secret: string; public: string }> {
  const [name, pair] = [{ ...holder, generation }, new KeyPair()];
  const paths = {
    secret: join(keysDir, 'secret', fileNameOf(name, 'secret')),
    public: join(keysDir, 'public', fileNameOf(name, 'public')),
  };
  // The public one first, so that the folder above both is not made private.
  await mkdir(dirname(paths.public), { recursive: true });
  await mkdir(dirname(paths.secret), { recursive: true, mode: 0o700 });
  await create(paths.secret, formatSecret(holder, pair), 0o600);
  try {
    await create(paths.public, formatPublic({ ...name, publicKey: pair.publicKey }), 0o644);
  } catch (error) {
    await rm(paths.secret);
    throw error;
  }
  await create(join(keysDir, 'secret', '.gitignore'), '*\n', 0o644).catch((error: unknown) => {
    if (systemCode(error) !== 'EEXIST') throw error;
  });
  return paths;
}

async function create(path: string, content: string, mode: number): Promise<void> {
  const file = await open(path, 'wx', mode);
  try {
    await file.writeFile(content);
    await file.sync();
  } catch (error) {
    await rm(path);
    throw error;
  } finally {
    await file.close();
  }
}
