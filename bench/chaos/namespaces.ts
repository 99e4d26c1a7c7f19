// A network of its own for each run. Nothing joins it to the machine's, and no host has a default
// route, so every run can use the same addresses and no packet can leave.
import { randomBytes } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import type { Host, Hosts } from './plan.js';
import { ip } from './tools.js';

/** A letter each. */
export const MAX_NODES = 26;

const SUBNET = '10.0.0';
const BRIDGE = 'bridge0';
const POLL_MS = 20;
const MAX_POLLS = 250;

/** However the work ends, the namespaces are removed. It must have killed what it ran in them. */
export async function withNamespaces<Result>(
  nodes: number,
  work: (hosts: Hosts) => Promise<Result>,
): Promise<Result> {
  const hosts = nameHosts(nodes);
  const made: Host[] = [];
  try {
    for (const host of [hosts.driver, ...hosts.nodes]) {
      await ip('netns', 'add', host.namespace);
      made.push(host);
    }
    await wire(hosts);
    return await work(hosts);
  } finally {
    await Promise.all(made.map(remove));
  }
}

function nameHosts(nodes: number): Hosts {
  const prefix = `tutti-chaos-${randomBytes(4).toString('hex')}`;
  const host = (id: string, number: number): Host => {
    return { id, namespace: `${prefix}-${id}`, address: `${SUBNET}.${number}` };
  };
  const letter = (at: number): string => String.fromCharCode('a'.charCodeAt(0) + at);
  return {
    driver: host('clients', 254),
    nodes: Array.from({ length: nodes }, (_, at) => host(letter(at), at + 1)),
  };
}

async function wire({ driver, nodes }: Hosts): Promise<void> {
  await link(driver, 'add', BRIDGE, 'type', 'bridge');
  await bringUp(driver, BRIDGE);
  for (const node of nodes) {
    const port = `to-${node.id}`;
    // Both ends are made in place, so that neither is ever in the machine's own namespace.
    await link(driver, 'add', port, 'type', 'veth', 'peer', 'eth0', 'netns', node.namespace);
    await link(driver, 'set', port, 'master', BRIDGE, 'up');
    await bringUp(node, 'eth0');
  }
}

async function bringUp(host: Host, device: string): Promise<void> {
  await ip('-netns', host.namespace, 'address', 'add', `${host.address}/24`, 'dev', device);
  await link(host, 'set', device, 'up');
  await link(host, 'set', 'lo', 'up');
}

function link({ namespace }: Host, ...words: string[]): Promise<string> {
  return ip('-netns', namespace, 'link', ...words);
}

/** A killed process takes a moment to end, and may write to its folder until then. */
async function remove({ namespace }: Host): Promise<void> {
  try {
    for (let polls = 0; polls < MAX_POLLS; polls++) {
      if ((await ip('netns', 'pids', namespace)) === '') break;
      await delay(POLL_MS);
    }
  } finally {
    await ip('netns', 'delete', namespace);
  }
}
