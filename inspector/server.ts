import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { ChartConfig } from '../actors/inspection/records.js';
import { describeError } from '../core/errors.js';
import { Layouts } from './charts/layouts.js';
import { streamFeed } from './event-stream.js';
import type { Feed } from './feed.js';
import { judgeRequest } from './gatekeeper.js';
import { STATELY_ORIGIN } from './stately.js';

const MAX_CONNECTIONS = 64;
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const TYPES = {
  html: 'text/html; charset=utf-8',
  js: 'text/javascript; charset=utf-8',
  css: 'text/css; charset=utf-8',
  svg: 'image/svg+xml',
  json: 'application/json',
  text: 'text/plain; charset=utf-8',
};

type Files = ReadonlyMap<string, readonly [name: string, type: keyof typeof TYPES]>;

/** No other file is served, so no path from a request reaches the disk. */
const FILES: Files = new Map([
  ['/', ['index.html', 'html']],
  ['/main.js', ['main.js', 'js']],
  ['/style.css', ['style.css', 'css']],
  ['/icon.svg', ['icon.svg', 'svg']],
]);
const STATELY_FILES: Files = new Map([
  ['/stately', ['stately.html', 'html']],
  ['/stately.js', ['stately.js', 'js']],
]);

export interface ServerOptions {
  readonly feed: Feed;
  readonly host: string;
  readonly port: number;
  /** Also serve the page that passes the feed on to Stately's. */
  readonly stately: boolean;
}

export interface InspectorServer {
  readonly url: string;
  close(): Promise<void>;
}

export async function serveInspector(options: ServerOptions): Promise<InspectorServer> {
  const layouts = new Layouts();
  const server = createServer((request, response) => {
    answer(options, (chart) => layouts.of(chart), request, response).catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      else reply(response, 500, 'text', describeError(error));
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(options.port, options.host), 'listening');
  const { port } = server.address() as AddressInfo;
  const host = options.host.includes(':') ? `[${options.host}]` : options.host;
  return {
    url: `http://${host}:${port}/`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

async function answer(
  { feed, host, stately }: ServerOptions,
  layOut: (chart: ChartConfig) => Promise<string>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const [path = '', query] = (request.url ?? '').split('?');
  const framing = stately && path === '/stately' ? `; frame-src ${STATELY_ORIGIN}` : '';
  response.setHeader('Content-Security-Policy', POLICY + framing);
  response.setHeader('X-Content-Type-Options', 'nosniff');
  response.setHeader('Referrer-Policy', 'no-referrer');
  response.setHeader('Cache-Control', 'no-store');

  const rejection = judgeRequest(request, host);
  const file = FILES.get(path) ?? (stately ? STATELY_FILES.get(path) : undefined);
  const seen = path === '/layout' && feed.chart(new URLSearchParams(query).get('role') ?? '');
  if (rejection) reply(response, rejection.status, 'text', rejection.text);
  else if (file)
    reply(response, 200, file[1], await readFile(new URL(`page/${file[0]}`, import.meta.url)));
  else if (seen) reply(response, 200, 'json', await layOut(seen.chart));
  else if (path === '/events')
    streamFeed(feed, response.writeHead(200, { 'Content-Type': 'text/event-stream' }));
  else reply(response, 404, 'text', 'There is no such page.');
}

function reply(
  response: ServerResponse,
  status: number,
  type: keyof typeof TYPES,
  body: string | Uint8Array,
): void {
  response.writeHead(status, { 'Content-Type': TYPES[type] }).end(body);
}
