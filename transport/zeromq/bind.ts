/** Takes an endpoint for a ROUTER, or says why that cannot be done. */
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { performance } from 'node:perf_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import type { Observer, Router } from 'zeromq';
import { formatEndpoint, type Endpoint } from '../../core/endpoint.js';
import { describeError, systemCode, TuttiError } from '../../core/errors.js';
import { addressesOf, usableEndpoint, type Resolver } from './addresses.js';
import { claimSocketFile } from './socket-file.js';
import { createRouter, type Lock } from './sockets.js';

/** A process that has just been killed holds its address for a moment longer. */
const PATIENCE_MS = 500;
const RETRY_MS = 20;
const SPARE_DESCRIPTORS = 16;

/** The address is not this machine's, though another that the name has may be. */
const NOT_LOCAL = ['EADDRNOTAVAIL', 'EAFNOSUPPORT', 'ENODEV'];

const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'stop the program that listens there, or choose another endpoint',
  EACCES: 'choose a port above 1023, or a path that this user may write to',
  ENAMETOOLONG: 'choose a shorter path, of about 100 bytes at most',
  ENOTSOCK: 'move it away, or choose another path',
  EMFILE: 'raise the limit on open files',
};

export interface Binding {
  readonly socket: Router;
  /** With any host name resolved. */
  readonly address: Endpoint;
  /** Must be read until they end. */
  readonly events: Observer;
  readonly removeFile?: () => void;
}

export async function bind(endpoint: string, resolver: Resolver, lock?: Lock): Promise<Binding> {
  let failure: unknown;
  for (const address of await localCandidates(endpoint, resolver)) {
    try {
      return await bindPatiently(address, lock);
    } catch (error) {
      failure = error;
      // Going on past a busy address would put two listeners behind one name.
      if (!isNotLocal(error)) break;
    }
  }
  throw cannotListen(endpoint, describeError(failure), adviceOn(failure), failure);
}

async function localCandidates(endpoint: string, resolver: Resolver): Promise<Endpoint[]> {
  const parsed = usableEndpoint(endpoint);
  if (parsed === undefined) {
    const advice = 'write tcp://host:port, with a port from 1 to 65535, or ipc:///path';
    throw cannotListen(endpoint, 'it is not an endpoint', advice);
  }
  try {
    const addresses = await addressesOf(parsed, resolver);
    if (addresses.length === 0) throw new Error('no addresses');
    return addresses;
  } catch (error) {
    const cause = `the host name does not resolve (${describeError(error)})`;
    throw cannotListen(endpoint, cause, 'correct it, or use an IP address', error);
  }
}

async function bindPatiently(address: Endpoint, lock?: Lock): Promise<Binding> {
  const socket = createRouter(address, lock);
  const deadline = performance.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await bindOnce(socket, address);
    } catch (error) {
      if (systemCode(error) !== 'EADDRINUSE' || performance.now() >= deadline) {
        socket.close();
        throw error;
      }
    }
    await delay(RETRY_MS);
  }
}

async function bindOnce(socket: Router, address: Endpoint): Promise<Binding> {
  // With no name to look up, binding does not block.
  const bindNow = (): void => {
    requireSpareDescriptors();
    socket.bindSync(formatEndpoint(address));
  };
  let removeFile: Binding['removeFile'];
  if (address.scheme === 'ipc') removeFile = await claimSocketFile(address.path, bindNow);
  else bindNow();
  // Only now: in reporting a failed bind as an event, ZeroMQ may lose its error code.
  return { socket, address, events: socket.events, removeFile };
}

/** ZeroMQ aborts the process if it runs out of them while it binds. */
function requireSpareDescriptors(): void {
  const held: number[] = [];
  try {
    while (held.length < SPARE_DESCRIPTORS) held.push(openSync(devNull, 'r'));
  } finally {
    for (const descriptor of held) closeSync(descriptor);
  }
}

function isNotLocal(error: unknown): boolean {
  return NOT_LOCAL.includes(systemCode(error) ?? '');
}

function adviceOn(error: unknown): string {
  if (isNotLocal(error)) return 'use an address of this machine, or set "bind"';
  return ADVICE[systemCode(error) ?? ''] ?? 'mend that, or choose another endpoint';
}

function cannotListen(endpoint: string, why: string, advice: string, cause?: unknown): TuttiError {
  const code = systemCode(cause) === 'EADDRINUSE' ? 'ADDRESS_IN_USE' : 'LISTEN_FAILED';
  return new TuttiError(code, `cannot listen on ${endpoint}: ${why}; ${advice}`, { cause });
}
