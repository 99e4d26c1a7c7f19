import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Registry } from 'prom-client';
import { parseEndpoint } from '../../../core/endpoint.js';
import { describeError, invariant, systemCode, TuttiError } from '../../../core/errors.js';
import type { Disk } from '../../../core/host.js';
import type { NodeContext } from '../../../machines/context.js';
import type { NodeEvent } from '../../../machines/events.js';
import type { Monitor, Vitals } from '../../monitor.js';
import { unreadiness } from '../../readiness.js';
import { Counts } from './counts.js';
import { registerGauges } from './gauges.js';
import { withTimedSyncs } from './timed-disk.js';

/** Anyone who can reach it may connect, and must not take the descriptors that the node needs. */
const MAX_CONNECTIONS = 128;
const SILENCE_MS = 5000;

type Answer = readonly [status: number, body: string, type?: string];

/** Serves `/metrics`, `/healthz` and `/readyz`. */
export class HttpMonitor implements Monitor {
  private readonly registry = new Registry();
  private readonly counts = new Counts(this.registry);
  private server: Server | undefined;

  constructor(private readonly address: string) {}

  timing(disk: Disk): Disk {
    return withTimedSyncs(disk, () => this.counts.syncs.startTimer());
  }

  async open(vitals: () => Vitals): Promise<void> {
    const place = parseEndpoint(`tcp://${this.address}`);
    invariant(place?.scheme === 'tcp', 'the address has been checked');
    registerGauges(this.registry, vitals);
    const limits = { requestTimeout: SILENCE_MS, connectionsCheckingInterval: SILENCE_MS };
    const served = new WeakSet<Socket>();
    const server = createServer(limits, (request, response) => {
      // Or a caller could queue thousands of scrapes, for one turn of the event loop.
      if (served.has(request.socket)) return;
      served.add(request.socket);
      void this.answer(request, vitals)
        .catch((error: unknown): Answer => [500, `${describeError(error)}\n`])
        .then((answer) => send(response, answer));
    });
    dropOldestPast(MAX_CONNECTIONS, server);
    server.timeout = SILENCE_MS;
    try {
      await once(server.listen(place.port, place.host), 'listening');
    } catch (cause) {
      const code = systemCode(cause) === 'EADDRINUSE' ? 'ADDRESS_IN_USE' : 'LISTEN_FAILED';
      const message = `cannot serve http on ${this.address}: ${describeError(cause)}; choose another address or port`;
      throw new TuttiError(code, message, { cause });
    }
    // A connection that cannot be accepted is its caller's loss alone.
    this.server = server.on('error', () => undefined);
  }

  observe(node: NodeContext, event: NodeEvent): void {
    this.counts.observe(node, event);
  }

  note(incident: Parameters<Monitor['note']>[0]): void {
    this.counts.note(incident);
  }

  async close(): Promise<void> {
    const { server } = this;
    this.server = undefined;
    if (!server) return;
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  }

  private async answer(
    { method, url = '' }: IncomingMessage,
    vitals: () => Vitals,
  ): Promise<Answer> {
    if (method !== 'GET' && method !== 'HEAD') return [405, 'only GET and HEAD are served\n'];
    const [path] = url.split('?', 1);
    if (path === '/metrics') return [200, await this.registry.metrics(), this.registry.contentType];
    if (path === '/healthz')
      return vitals().phase === 'halted' ? [503, 'it has stopped\n'] : [200, 'ok\n'];
    if (path !== '/readyz') return [404, 'there are /metrics, /healthz and /readyz\n'];
    const why = unreadiness(vitals());
    return why === undefined ? [200, 'ready\n'] : [503, `not ready: ${why}\n`];
  }
}

/** Refusing the newest would let idle callers fail a liveness probe. */
function dropOldestPast(limit: number, server: Server): void {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    const [oldest] = sockets;
    if (oldest && sockets.size > limit) sockets.delete(oldest.destroy());
  });
}

function send(response: ServerResponse, [status, body, type]: Answer): void {
  response.writeHead(status, {
    'content-type': type ?? 'text/plain; charset=utf-8',
    'cache-control': 'no-store',
    allow: 'GET, HEAD',
    connection: 'close',
  });
  response.end(body);
}
