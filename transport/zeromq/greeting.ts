import { connect } from 'node:net';
import type { Endpoint } from '../../core/endpoint.js';
import { CONNECT_TIMEOUT_MS } from './sockets.js';

export type Mechanism = 'NULL' | 'CURVE';

// The greeting of ZMTP 3.1 (RFC 37).
const GREETING_BYTES = 64;
const OPENING = Buffer.from('ff00000000000000017f03', 'hex');
const MECHANISM_AT = 12;
const MECHANISM_BYTES = 20;

/**
 * Asks a listener which mechanism it wants, and tells it ours. In ZeroMQ's own handshake the end
 * that first sees a difference hangs up, often before the other can see it too.
 */
export function compareMechanisms(
  address: Endpoint,
  ours: Mechanism,
  signal: AbortSignal,
): Promise<string | undefined> {
  const greeting = Buffer.concat([OPENING, Buffer.of(1), Buffer.from(ours)], GREETING_BYTES);
  const place = address.scheme === 'ipc' ? { path: address.path } : address;
  return new Promise((resolve) => {
    const socket = connect({ ...place, timeout: CONNECT_TIMEOUT_MS });
    // Given the signal itself, the socket would never take its listener off.
    const giveUp = (): void => void socket.destroy();
    signal.addEventListener('abort', giveUp);
    let heard = Buffer.alloc(0);
    socket.write(OPENING);
    socket.on('data', (bytes) => {
      heard = Buffer.concat([heard, bytes]);
      if (heard.length < GREETING_BYTES) return;
      socket.pause().write(greeting.subarray(OPENING.length), giveUp);
    });
    socket.on('timeout', giveUp);
    socket.on('error', () => undefined);
    socket.on('close', () => {
      signal.removeEventListener('abort', giveUp);
      const isGreeting = heard.length >= GREETING_BYTES && heard[0] === OPENING[0];
      const name = heard.toString('latin1', MECHANISM_AT, MECHANISM_AT + MECHANISM_BYTES);
      resolve(isGreeting ? name.replaceAll('\0', '') : undefined);
    });
  });
}
