import { describeError, systemCode, TuttiError } from '../core/errors.js';
import type { Folder } from '../core/host.js';

/** The version of every file in a data folder. */
export const FORMAT_VERSION = 1;

export function damaged(folder: Folder, problem: string): TuttiError {
  return new TuttiError('DATA_DAMAGED', `the data in ${folder.path} is damaged: ${problem}.`);
}

export function isDamage(error: unknown): error is TuttiError {
  return error instanceof TuttiError && error.code === 'DATA_DAMAGED';
}

/** To a read, a file that is gone or has a bad sector is as damaged as one with a wrong bit. */
export async function reading<Result>(
  folder: Folder,
  name: string,
  read: () => Promise<Result>,
): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    if (systemCode(error) === 'ENOENT') throw damaged(folder, `${name} is missing`);
    if (systemCode(error) === 'EIO') throw damaged(folder, `the disk cannot read ${name}`);
    throw diskFailure(folder.path, error);
  }
}

export function newerFormat(file: string, version: number): TuttiError {
  return new TuttiError(
    'INCOMPATIBLE',
    `${file} has format version ${version}, and this release of Tutti reads ` +
      `version ${FORMAT_VERSION}; upgrade Tutti.`,
  );
}

/** Names the folder in an error from the system, and leaves one of ours as it is. */
export function diskFailure(path: string, error: unknown): TuttiError {
  if (error instanceof TuttiError) return error;
  const message =
    `the disk failed under ${path}: ${describeError(error)}. ` +
    'Nothing unsynced was acknowledged; mend the cause and start the node again.';
  return new TuttiError('DISK_FAILED', message, { cause: error });
}
