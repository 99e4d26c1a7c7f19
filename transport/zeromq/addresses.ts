import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { resolve as absolutePath } from 'node:path';
import { parseEndpoint, type Endpoint } from '../../core/endpoint.js';

/** Gives the IP addresses of a host name, the preferred one first. */
export type Resolver = (host: string) => Promise<readonly string[]>;

const MAX_PORT = 65_535;

const lookups = new Map<string, Promise<string[]>>();

/** One look-up a name at a time: they cannot be cancelled, and would queue behind a slow server. */
export function resolveWithSystem(host: string): Promise<string[]> {
  const pending =
    lookups.get(host) ??
    lookup(host, { all: true })
      .then((answers) => answers.map(({ address }) => address))
      .finally(() => lookups.delete(host));
  lookups.set(host, pending);
  return pending;
}

/** Parses an endpoint, unless ZeroMQ would take it for another: it wraps ports around. */
export function usableEndpoint(text: string): Endpoint | undefined {
  const endpoint = parseEndpoint(text);
  if (endpoint?.scheme !== 'tcp') return endpoint;
  return endpoint.port >= 1 && endpoint.port <= MAX_PORT ? endpoint : undefined;
}

/**
 * The endpoint in the forms that are safe to give to ZeroMQ. Its own look-ups block every socket
 * and use only the first answer, and a path that begins with `*` or `@` is special to it.
 */
export async function addressesOf(endpoint: Endpoint, resolver: Resolver): Promise<Endpoint[]> {
  if (endpoint.scheme === 'ipc') return [{ ...endpoint, path: absolutePath(endpoint.path) }];
  if (isIP(endpoint.host) !== 0) return [endpoint];
  const hosts = new Set(await resolver(endpoint.host));
  return [...hosts].map((host) => ({ ...endpoint, host }));
}
