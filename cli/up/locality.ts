import { lookup } from 'node:dns/promises';
import { BlockList, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { isLoopback, WILDCARDS } from '../../config/endpoints.js';
import type { NodeConfig } from '../../core/cluster.js';
import { formatEndpoint, parseEndpoint } from '../../core/endpoint.js';

export interface Machine {
  /** The addresses of its network interfaces. */
  readonly addresses: readonly string[];
  resolve(host: string): Promise<readonly string[]>;
}

export function thisMachine(): Machine {
  const interfaces = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  return {
    addresses: interfaces.map(({ address }) => address),
    resolve: async (host) => (await lookup(host, { all: true })).map(({ address }) => address),
  };
}

/** Behind NAT only `bind` tells a node's machine, unless it is an address that every machine has. */
export function homeOf({ endpoint, bind }: NodeConfig): string {
  const place = parseEndpoint(bind ?? '');
  const isTelling =
    place?.scheme === 'tcp' && !WILDCARDS.includes(place.host) && !isLoopback(place);
  return isTelling ? formatEndpoint(place) : endpoint;
}

/** Whether the endpoint is one of that machine's. Rejects if its host name does not resolve. */
export async function belongsTo(machine: Machine, endpoint: string): Promise<boolean> {
  const parsed = parseEndpoint(endpoint);
  if (parsed?.scheme !== 'tcp') return parsed !== undefined;
  // A BlockList compares addresses however they are spelt.
  const own = new BlockList();
  own.addSubnet('127.0.0.0', 8);
  for (const address of ['::1', ...machine.addresses]) own.addAddress(address, familyOf(address));
  const addresses = await machine.resolve(parsed.host);
  return addresses.some((address) => own.check(address, familyOf(address)));
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}
