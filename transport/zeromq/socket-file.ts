/** ZeroMQ deletes whatever is at an ipc path when it binds, and leaves its own file on close. */
import { lstatSync, mkdirSync, rmSync, type BigIntStats } from 'node:fs';
import { dirname } from 'node:path';
import { probe } from './probe.js';

const NOBODY_LISTENS = ['ECONNREFUSED', 'ENOENT'];
/** A listener was there, though its backlog was full or it closed before it accepted. */
const DID_NOT_ACCEPT = ['EAGAIN', 'ETIMEDOUT', 'ECONNRESET'];

/**
 * Calls `bind` if the path is free or holds only a dead socket, and otherwise throws a system
 * error. Resolves with a function that removes the new file.
 */
export async function claimSocketFile(path: string, bind: () => void): Promise<() => void> {
  mkdirSync(dirname(path), { recursive: true });
  const found = inspect(path);
  if (found !== undefined) await requireDeadSocket(path, found);

  // Nothing is awaited from here on, so that a rival has next to no time to come between.
  const current = inspect(path);
  if (current !== undefined && !isSameFile(current, found)) throw inUse();
  bind();
  const own = inspect(path);
  return () => removeIfStill(path, own);
}

async function requireDeadSocket(path: string, file: BigIntStats): Promise<void> {
  if (!file.isSocket()) throw systemError('ENOTSOCK', 'something that is not a socket is there');
  const failure = await probe({ scheme: 'ipc', path });
  if (failure === undefined || DID_NOT_ACCEPT.includes(failure)) throw inUse();
  if (!NOBODY_LISTENS.includes(failure)) {
    throw systemError(failure, `the socket that is there cannot be examined (${failure})`);
  }
}

function removeIfStill(path: string, own: BigIntStats | undefined): void {
  try {
    if (isSameFile(inspect(path), own)) rmSync(path);
  } catch {
    // A file left behind is dead, and the next listener replaces it.
  }
}

function inspect(path: string): BigIntStats | undefined {
  return lstatSync(path, { bigint: true, throwIfNoEntry: false });
}

/** The time is compared too, because a new file often gets the inode of the one just deleted. */
function isSameFile(one: BigIntStats | undefined, other: BigIntStats | undefined): boolean {
  if (one === undefined || other === undefined) return false;
  return one.ino === other.ino && one.mtimeNs === other.mtimeNs;
}

function inUse(): Error {
  return systemError('EADDRINUSE', 'Address already in use');
}

function systemError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}
