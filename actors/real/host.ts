import { randomBytes } from 'node:crypto';
import type { Clock, Host } from '../../core/host.js';
import { fileDisk } from '../../storage/file-disk.js';
import type { Keyring } from '../../transport/keys/keyring.js';
import { createZeromqNetwork } from '../../transport/zeromq/network.js';
import { atEndOfTurn } from './turn.js';

export const systemClock: Clock = {
  now: () => performance.now(),
  date: () => Date.now(),
  after(delayMs, callback) {
    const timeout = setTimeout(callback, delayMs);
    return { cancel: () => clearTimeout(timeout) };
  },
  defer: atEndOfTurn,
};

export function createRealHost(keyring?: Keyring): Host {
  return {
    clock: systemClock,
    random: { fraction: () => Math.random(), id: () => randomBytes(8).toString('hex') },
    network: createZeromqNetwork({ keyring }),
    disk: fileDisk,
  };
}
