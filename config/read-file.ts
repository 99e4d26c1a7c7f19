import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { describeError, systemCode } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { printable } from '../core/text.js';
import { refusal } from './problems.js';

/** Room for 20,000 nodes with every key written out, in UTF-16 too. */
export const MAX_FILE_BYTES = 8 * MiB;

const MISSING = 'there is no such file; check the path, or run "tutti init" to write one';

const FAILURES: Readonly<Record<string, string>> = {
  ENOENT: MISSING,
  ENOTDIR: MISSING,
  EISDIR: 'this is a folder; name the cluster file inside it',
  EACCES: 'this user may not read the file; check its permissions',
};

/** `file` is the path as errors show it. */
export async function readClusterFile(path: string, file: string): Promise<Buffer> {
  // A pipe has no size to ask for, so read one byte past the limit instead.
  const bytes = await readStart(path, MAX_FILE_BYTES + 1).catch((error: unknown) => {
    const otherwise = `the file cannot be read (${printable(describeError(error))})`;
    throw refusal(file, FAILURES[systemCode(error) ?? ''] ?? otherwise, error);
  });
  if (bytes.length > MAX_FILE_BYTES) {
    const limit = `${MAX_FILE_BYTES / MiB}MiB`;
    throw refusal(file, `the file is larger than ${limit}; check that it is the cluster file`);
  }
  return bytes;
}

async function readStart(path: string, length: number): Promise<Buffer> {
  return buffer(createReadStream(path, { end: length - 1 }));
}
