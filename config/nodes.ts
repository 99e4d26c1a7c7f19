/** Fills in each node's defaults, and checks that the nodes make one cluster. */
import { NODE_ROLES, type NodeConfig, type NodeRole } from '../core/cluster.js';
import { formatEndpoint, type Endpoint } from '../core/endpoint.js';
import { MAX_ACCEPTORS } from '../core/limits.js';
import { quote } from '../core/text.js';
import { boundAt, defaultClientBind, type Bind } from './binds.js';
import { defaultClientEndpoint, socketsOf } from './endpoints.js';
import { Fault } from './fields.js';
import { foldCase } from './keys.js';
import type { Problem } from './problems.js';
import type { NodeSettings } from './schema.js';

const NODES_WITH_DEFAULT_ROLES = 5;

/** The result is sound only if nothing was added to `problems`. */
export function completeNodes(
  settings: readonly NodeSettings[],
  problems: Problem[],
): NodeConfig[] {
  const sockets = new Sockets(problems);
  const nodes = settings.map(({ bind, clientBind, ...node }, index): NodeConfig => {
    const clientEndpoint = sockets.assign(node, index) ?? node.endpoint;
    const listening = (key: 'bind' | 'clientBind', endpoint: Endpoint, at?: Bind): object => {
      const bound = at && boundAt(endpoint, at, key);
      if (bound instanceof Fault)
        problems.push({ path: ['nodes', index, key], message: bound.message });
      return typeof bound === 'string' ? { [key]: bound } : {};
    };
    const forClients = clientBind ?? defaultClientBind(bind, node.endpoint, clientEndpoint);
    return {
      ...node,
      endpoint: formatEndpoint(node.endpoint),
      clientEndpoint: formatEndpoint(clientEndpoint),
      ...listening('bind', node.endpoint, bind),
      ...listening('clientBind', clientEndpoint, forClients),
      roles: rolesOf(node, index),
      ...(!node.roles && { hasDefaultRoles: true }),
    };
  });
  checkIds(nodes, problems);
  checkAddresses(nodes, problems);
  checkRoles(nodes, problems);
  return nodes;
}

function rolesOf({ roles }: NodeSettings, index: number): NodeRole[] {
  return NODE_ROLES.filter((role) => roles?.includes(role) ?? index < NODES_WITH_DEFAULT_ROLES);
}

/** Gives each socket to the first endpoint that asks for it. */
class Sockets {
  readonly #owners = new Map<string, string>();
  readonly #problems: Problem[];

  constructor(problems: Problem[]) {
    this.#problems = problems;
  }

  /** Takes both of a node's sockets, and gives the endpoint of the one for clients. */
  assign({ id, endpoint, clientEndpoint }: NodeSettings, index: number): Endpoint | undefined {
    const report = (key: string, fault: Fault | undefined): void => {
      if (fault) this.#problems.push({ path: ['nodes', index, key], message: fault.message });
    };
    const collision = this.#take(endpoint, 'endpoint', id);
    report('endpoint', collision);
    if (clientEndpoint !== undefined) {
      report('clientEndpoint', this.#take(clientEndpoint, 'clientEndpoint', id));
      return clientEndpoint;
    }
    // A default that follows from a repeated endpoint would only repeat the problem.
    if (collision) return undefined;
    const derived = defaultClientEndpoint(endpoint);
    if (derived instanceof Fault) {
      report('endpoint', derived);
      return undefined;
    }
    report('endpoint', this.#take(derived, 'default clientEndpoint', id));
    return derived;
  }

  #take(endpoint: Endpoint, use: string, id: string): Fault | undefined {
    const sockets = socketsOf(endpoint);
    const owner = sockets.map((socket) => this.#owners.get(socket)).find(Boolean);
    if (owner === undefined) {
      for (const socket of sockets) this.#owners.set(socket, `the ${use} of node "${id}"`);
      return undefined;
    }
    const advice = `choose another ${endpoint.scheme === 'tcp' ? 'port' : 'path'}`;
    return new Fault(`${use} ${quote(formatEndpoint(endpoint))} is already ${owner}; ${advice}`);
  }
}

function checkIds(nodes: readonly NodeConfig[], problems: Problem[]): void {
  const taken = new Map<string, string>();
  for (const [index, { id }] of nodes.entries()) {
    const earlier = taken.get(foldCase(id));
    if (earlier === undefined) {
      taken.set(foldCase(id), id);
      continue;
    }
    const cause =
      earlier === id
        ? 'is already used by an earlier node'
        : `differs from "${earlier}" only in letter case, so their folders could collide`;
    const message = `id "${id}" ${cause}; give each node its own`;
    problems.push({ path: ['nodes', index, 'id'], message });
  }
}

function checkAddresses(nodes: readonly NodeConfig[], problems: Problem[]): void {
  const owners = new Map<string, string>();
  for (const [index, node] of nodes.entries()) {
    const address = node.address?.join('.');
    if (address === undefined) continue;
    const owner = owners.get(address);
    if (owner === undefined) {
      owners.set(address, node.id);
      continue;
    }
    const message = `address ${address} already belongs to node "${owner}"; give each node its own`;
    problems.push({ path: ['nodes', index, 'address'], message });
  }
}

function checkRoles(nodes: readonly NodeConfig[], problems: Problem[]): void {
  for (const role of NODE_ROLES) {
    if (nodes.some(({ roles }) => roles.includes(role))) continue;
    const message = `the cluster has no ${role}; add "${role}" to the roles of a node`;
    problems.push({ path: ['nodes'], message });
  }
  const acceptors = nodes.filter(({ roles }) => roles.includes('acceptor'));
  const firstTooMany = acceptors[MAX_ACCEPTORS];
  if (firstTooMany !== undefined) {
    const cause = `the cluster has ${acceptors.length} acceptors, and may have ${MAX_ACCEPTORS}`;
    const message = `${cause}; keep three or five, as the other nodes get every message too`;
    problems.push({ path: ['nodes', nodes.indexOf(firstTooMany), 'roles'], message });
  }
}
