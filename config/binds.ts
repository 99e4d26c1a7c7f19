/** Where a node listens, which unlike an endpoint may be every address of its machine. */
import { formatEndpoint, type Endpoint } from '../core/endpoint.js';
import { quote } from '../core/text.js';
import { canonicalHost, MAX_PORT } from './endpoints.js';
import { Fault } from './fields.js';

const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]+))(?::(\d+))?$/;

export interface Bind {
  readonly host: string;
  /** Absent: that of the endpoint. */
  readonly port?: number;
}

function parseBind(text: string): Bind | undefined {
  const [, v6, name, digits] = HOST_AND_PORT.exec(text) ?? [];
  const host = canonicalHost((v6 ?? name ?? text).toLowerCase());
  const port = digits === undefined ? undefined : Number(digits);
  if (host === undefined || port === 0 || (port ?? 0) > MAX_PORT) return undefined;
  return { host: host === '*' ? '0.0.0.0' : host, port };
}

export function readBind(text: string, name: string): Bind | Fault {
  const advice = 'write an address such as 0.0.0.0, with ":port" if that is not the endpoint\'s';
  const bind = parseBind(text.trim().replace(/^tcp:\/\//i, ''));
  return bind ?? new Fault(`${name} ${quote(text)} cannot be read; ${advice}`);
}

/** Gives `host:port`. */
export function readHttp(text: string, name: string): string | Fault {
  const { host, port } = parseBind(text.trim().replace(/^http:\/\/|\/$/gi, '')) ?? {};
  if (host !== undefined && port !== undefined)
    return formatEndpoint({ scheme: 'tcp', host, port }).slice('tcp://'.length);
  const advice = 'write an address and a port, such as 127.0.0.1:9401 or 0.0.0.0:9401';
  return new Fault(`${name} ${quote(text)} cannot be read; ${advice}`);
}

/** A client endpoint that is on another host than the peers' is meant to be kept apart. */
export function defaultClientBind(
  bind: Bind | undefined,
  peers: Endpoint,
  clients: Endpoint,
): Bind | undefined {
  const isBeside =
    peers.scheme === 'tcp' && clients.scheme === 'tcp' && peers.host === clients.host;
  return bind && isBeside ? { host: bind.host } : undefined;
}

export function boundAt(endpoint: Endpoint, { host, port }: Bind, name: string): string | Fault {
  if (endpoint.scheme === 'ipc') return new Fault(`${name} needs a tcp endpoint; remove it`);
  return formatEndpoint({ scheme: 'tcp', host, port: port ?? endpoint.port });
}
