// What `inspect`, `sim --inspect` and `demo --inspect` share: the viewer's options, and serving it.
import { InvalidArgumentError, type Command } from 'commander';
import { systemCode } from '../core/errors.js';
import type { Feed } from '../inspector/feed.js';
import type { InspectorServer } from '../inspector/server.js';
import { CommandFailure, systemReason, wrongUsage } from './failure.js';
import { onAbort } from './interruption.js';
import { note, warn } from './output/stderr.js';
import { printLines } from './output/stdout.js';

const DEFAULT_HOST = '127.0.0.1';
const DEFAULT_PORT = 7400;
const MAX_PORT = 65_535;

export interface ViewerOptions {
  readonly port?: number;
  readonly host?: string;
  readonly payloads?: boolean;
  readonly stately?: boolean;
}

export function addViewerOptions(command: Command): Command {
  return command
    .option(
      '--port <N>',
      `the viewer's port (default: ${DEFAULT_PORT}, or any that is free)`,
      parsePort,
    )
    .option('--host <ADDRESS>', `the viewer's address (default: ${DEFAULT_HOST})`, parseHost)
    .option('--payloads', 'show the beginnings of payloads in the viewer')
    .option('--stately', "also feed Stately's hosted viewer, which gives their page the data");
}

/** For a command in which the viewer is optional. */
export function checkViewerIsWanted(options: ViewerOptions & { inspect?: boolean }): void {
  const stray = (['port', 'host', 'payloads', 'stately'] as const).find(
    (name) => options[name] !== undefined,
  );
  if (stray && !options.inspect) throw wrongUsage(`--${stray} is for the viewer; add --inspect.`);
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= MAX_PORT) return Number(text);
  throw new InvalidArgumentError(`Give a port from 1 to ${MAX_PORT}, or 0 for any that is free.`);
}

// To Node.js an empty host means every interface.
function parseHost(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1').toLowerCase();
  if (/^[\w.-]+$|^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/.test(host)) return host;
  throw new InvalidArgumentError('Give an IP address or a host name, without a port.');
}

/** Prints the URL, and serves until the signal aborts. */
export async function runViewer(
  feed: Feed,
  options: ViewerOptions,
  until: AbortSignal,
): Promise<void> {
  const { isLoopback } = await import('../config/endpoints.js');
  const { host = DEFAULT_HOST, stately, payloads } = options;
  const server = await listen(feed, { ...options, host });
  try {
    if (!isLoopback({ scheme: 'tcp', host, port: 0 })) {
      warn(`the viewer asks for no password, and all who can reach ${host} can open it.`);
    }
    if (stately) {
      const data = `states, contexts and messages${payloads ? ', payloads included,' : ''}`;
      warn(`${server.url}stately gives the cluster's ${data} to Stately's page at stately.ai.`);
    }
    await printLines([stately ? `${server.url}stately` : server.url]);
    note('Open that in a browser. Ctrl-C stops the viewer.');
    await new Promise<void>((resolve) => onAbort(until, resolve));
  } finally {
    await server.close();
  }
}

async function listen(
  feed: Feed,
  options: ViewerOptions & { host: string },
): Promise<InspectorServer> {
  const { serveInspector } = await import('../inspector/server.js');
  const { host, port = DEFAULT_PORT, stately = false } = options;
  try {
    return await serveInspector({ feed, host, port, stately });
  } catch (error) {
    if (options.port === undefined && systemCode(error) === 'EADDRINUSE')
      return listen(feed, { ...options, port: 0 });
    throw new CommandFailure(
      `cannot serve the viewer on ${host}, port ${port}: ${systemReason(error)}.`,
    );
  }
}
