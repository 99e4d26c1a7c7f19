/** ZeroMQ asks here whether a caller's key may connect (ZAP, RFC 27). A context has one handler. */
import { setTimeout as delay } from 'node:timers/promises';
import { Reply } from 'zeromq';
import { systemCode } from '../../core/errors.js';
import { runHandler } from './handlers.js';
import { Receiver } from './receiver.js';
import { ownContext } from './sockets.js';

const ENDPOINT = 'inproc://zeromq.zap.01';
const RETRY_MS = 20;

export type Judge = (publicKey: string, address: string) => boolean;

export interface Domain {
  readonly name: string;
  /** Call this once its socket has closed. */
  close(): Promise<void>;
}

const judges = new Map<string, Judge>();
let handler: { socket: Reply; receiver: Receiver } | undefined;
/** A handler that is closed keeps the endpoint a little longer. */
let stopped = Promise.resolve();
let opened = 0;

export async function openDomain(judge: Judge): Promise<Domain> {
  const name = `tutti-${++opened}`;
  const close = (): Promise<void> => {
    judges.delete(name);
    if (judges.size === 0) stopHandler();
    return stopped;
  };
  judges.set(name, judge);
  try {
    await stopped;
    while (!(handler ??= startHandler())) await delay(RETRY_MS);
  } catch (error) {
    await close();
    throw error;
  }
  return { name, close };
}

/** Gives nothing while the last one, whose end could not be awaited, still has the endpoint. */
function startHandler(): typeof handler {
  const socket = new Reply({ context: ownContext(), linger: 0, sendTimeout: 0 });
  try {
    socket.bindSync(ENDPOINT);
  } catch (error) {
    socket.close();
    if (systemCode(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
  return { socket, receiver: new Receiver(socket, (request) => answer(socket, request)) };
}

/** Its pending `receive` would keep the process alive. */
function stopHandler(): void {
  if (!handler) return;
  handler.receiver.stop();
  stopped = discard(handler.socket);
  handler = undefined;
}

function answer(socket: Reply, request: readonly Buffer[]): void {
  const [version = '', id = '', domain, address, , mechanism, key] = request;
  const judge = mechanism?.toString() === 'CURVE' ? judges.get(String(domain)) : undefined;
  let status = '400';
  runHandler(() => {
    if (key && judge?.(key.toString('hex'), String(address))) status = '200';
  });
  void socket.send([version, id, status, '', '', '']);
}

/** Resolves once ZeroMQ has freed the endpoint. The library's `unbindSync` binds instead. */
async function discard(socket: Reply): Promise<void> {
  try {
    const { events } = socket;
    socket.close();
    while (!events.closed) await events.receive();
  } catch {
    // Out of descriptors. Closing matters more than knowing when it is done.
    socket.close();
  }
}
