import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { systemCode, TuttiError } from '../../core/errors.js';

/**
 * Below the ports that systems give to outgoing connections. One of those could be taken by any
 * connection before its node starts, or while it is down.
 */
const FIRST_PORT = 10_000;
const END_PORT = 32_768;
const PORTS = END_PORT - FIRST_PORT;

/** Different ports on 127.0.0.1 that nothing listens on now. */
export async function freePorts(count: number): Promise<number[]> {
  const start = randomInt(PORTS);
  const ports: number[] = [];
  for (let step = 0; ports.length < count; step++) {
    if (step === PORTS) {
      throw new TuttiError('LISTEN_FAILED', `127.0.0.1 has fewer than ${count} free ports.`);
    }
    const port = FIRST_PORT + ((start + step) % PORTS);
    if (await isFree(port)) ports.push(port);
  }
  return ports;
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const server = createServer();
    server.once('error', (error) => {
      if (systemCode(error) === 'EADDRINUSE') resolve(false);
      else reject(error);
    });
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}
