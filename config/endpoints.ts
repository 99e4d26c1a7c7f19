/** Which endpoints a node may have, and when two of them are the same. */
import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { resolve } from 'node:path';
import type { NodeConfig } from '../core/cluster.js';
import { formatEndpoint, parseEndpoint, type Endpoint } from '../core/endpoint.js';
import { quote } from '../core/text.js';
import { Fault, type Reader } from './fields.js';
import { readPath } from './values.js';

export const MAX_PORT = 65_535;
const CLIENT_PORT_OFFSET = 1000;
const CLIENT_PATH_SUFFIX = '-client';

/** The least that any supported system allows: macOS has 104 bytes, with the final zero. */
const MAX_SOCKET_PATH_BYTES = 103;

const MAX_HOST_LENGTH = 253;
const HOST_LABEL = /^(?!-)[\w-]{1,63}(?<!-)$/;
/** A resolver takes `127.1` or `0x0` for an address, which would slip past the checks here. */
const NUMERIC_LABEL = /^(\d+|0x[\da-f]*)$/;
export const WILDCARDS = ['*', '0.0.0.0', '::'];

const FORMS = 'write tcp://host:port, tcp://[IPv6]:port or ipc://path';
const MUST_DIAL = 'which others cannot dial';

/** Gives the endpoint in one spelling, with a relative path resolved from `folder`. */
export function endpoint(folder: string): Reader<Endpoint> {
  return (text, name) => {
    const subject = `${name} ${quote(text)}`;
    const parsed = parseEndpoint(text.trim());
    if (parsed === undefined) return new Fault(`${subject} cannot be read; ${adviceOnForm(text)}`);
    if (parsed.scheme === 'tcp') return checkTcp(subject, parsed.host, parsed.port);
    if (parsed.path === '*')
      return new Fault(`${subject} is a wildcard, ${MUST_DIAL}; give a path`);
    const path = readPath(parsed.path, name);
    if (path instanceof Fault) return path;
    return checkIpc(name, resolve(folder, path), 'choose a shorter one');
  };
}

function adviceOnForm(text: string): string {
  const completed = `tcp://${text.trim()}`;
  return parseEndpoint(completed) === undefined ? FORMS : `did you mean ${quote(completed)}?`;
}

function checkTcp(subject: string, typedHost: string, port: number): Endpoint | Fault {
  const host = canonicalHost(typedHost.toLowerCase());
  if (host === undefined) {
    return new Fault(`${subject} has no valid host; use an IP address or a host name`);
  }
  if (WILDCARDS.includes(host)) {
    return new Fault(
      `${subject} has a wildcard host, ${MUST_DIAL}; use the machine's address, and put the wildcard in "bind"`,
    );
  }
  const advice = `use a port from 1 to ${MAX_PORT}`;
  if (port === 0) return new Fault(`${subject} asks for any free port, ${MUST_DIAL}; ${advice}`);
  if (port > MAX_PORT) return new Fault(`${subject} has too high a port; ${advice}`);
  return { scheme: 'tcp', host, port };
}

export function canonicalHost(host: string): string | undefined {
  if (host === '*' || isIPv4(host)) return host;
  // A zone, as in fe80::1%eth0, means something on one machine only.
  if (isIPv6(host) && !host.includes('%')) {
    const { address } = new SocketAddress({ address: host, family: 'ipv6' });
    return /^::ffff:([\d.]+\.\d+)$/.exec(address)?.[1] ?? address;
  }
  return isHostName(host) ? host : undefined;
}

function isHostName(host: string): boolean {
  if (host.length > MAX_HOST_LENGTH) return false;
  const labels = withoutRoot(host).split('.');
  return labels.every((each) => HOST_LABEL.test(each)) && !NUMERIC_LABEL.test(labels.at(-1) ?? '');
}

function withoutRoot(host: string): string {
  return host.replace(/\.$/, '');
}

function checkIpc(name: string, path: string, advice: string): Endpoint | Fault {
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_SOCKET_PATH_BYTES) return { scheme: 'ipc', path };
  const cause = `is ${bytes} bytes long, and a socket's may be ${MAX_SOCKET_PATH_BYTES}`;
  return new Fault(`the full path of ${name}, ${quote(path)}, ${cause}; ${advice}`);
}

export function defaultClientEndpoint(peer: Endpoint): Endpoint | Fault {
  const name = 'the default clientEndpoint';
  if (peer.scheme === 'ipc') {
    return checkIpc(
      name,
      peer.path + CLIENT_PATH_SUFFIX,
      'set clientEndpoint, or shorten the path',
    );
  }
  const port = peer.port + CLIENT_PORT_OFFSET;
  if (port <= MAX_PORT) return { ...peer, port };
  const cause = `${name} would have port ${port}, past ${MAX_PORT}`;
  return new Fault(`${cause}; set clientEndpoint, or use a lower port`);
}

/** Whether only this machine can reach the endpoint. */
export function isLoopback(place: Endpoint): boolean {
  if (place.scheme === 'ipc') return true;
  const { host } = place;
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}

const PLACES = ['endpoint', 'clientEndpoint', 'bind', 'clientBind'] as const;

/** The first of a node's keys by which other machines can reach it. */
export function exposureOf(node: NodeConfig): (typeof PLACES)[number] | undefined {
  return PLACES.find((key) => {
    const place = parseEndpoint(node[key] ?? '');
    return place !== undefined && !isLoopback(place);
  });
}

/** The sockets that an endpoint may stand for. Two endpoints collide if they share one. */
export function socketsOf(place: Endpoint): string[] {
  if (place.scheme === 'ipc') return [formatEndpoint(place)];
  const name = withoutRoot(place.host);
  const hosts = name === 'localhost' ? ['127.0.0.1', '::1'] : [name];
  return hosts.map((host) => formatEndpoint({ ...place, host }));
}
