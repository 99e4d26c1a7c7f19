import { describeError, TuttiError } from '../core/errors.js';
import type { Folder } from '../core/host.js';

/** The version of every file in a data folder. */
export const FORMAT_VERSION = 1;

export function damaged(folder: Folder, problem: string): TuttiError {
  return new TuttiError(
    'DATA_DAMAGED',
    `the data in ${folder.path} is damaged: ${problem}. If a majority of the acceptors are ` +
      'healthy, move this folder away and start the node again: it will copy the log from them.',
  );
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
