// Who the nodes are. A cluster goes by its nodes' files until `tutti apply` first changes them, and
// from then on by the roster in its epochs. A file still says where a node is, so that a cluster can
// be moved while it is down, unless it gives an endpoint that the roster knows to be a former one.
import { crc32 } from 'node:zlib';
import { NODE_ROLES, type ClusterConfig, type NodeConfig } from '../core/cluster.js';
import { Standing, type Epoch, type Member, type Roster } from '../transport/value.js';

export function memberOf(node: NodeConfig): Member {
  const { id, roles, endpoint, clientEndpoint, address = [], domain = null, topics = [] } = node;
  const standing = Standing.FULL;
  return {
    id,
    standing,
    roles,
    endpoint,
    clientEndpoint,
    formerEndpoints: [],
    address,
    domain,
    topics,
  };
}

export function nodeOf(member: Member): NodeConfig {
  const { id, endpoint, clientEndpoint, address, domain, topics } = member;
  return {
    id,
    endpoint,
    clientEndpoint,
    roles: NODE_ROLES.filter((role) => member.roles.includes(role)),
    ...(address.length > 0 && { address }),
    ...(domain !== null && { domain }),
    ...(topics.length > 0 && { topics }),
  };
}

export function fullMembers({ members }: Pick<Roster, 'members'>): Member[] {
  return members.filter(({ standing }) => standing === Standing.FULL);
}

export function acceptorsIn(roster: Pick<Roster, 'members'>): string[] {
  return fullMembers(roster).flatMap(({ id, roles }) => (roles.includes('acceptor') ? [id] : []));
}

function rosterInFile({ nodes }: ClusterConfig, epoch: Epoch | undefined): Member[] {
  const members = new Map(nodes.map((node) => [node.id, memberOf(node)]));
  if (!epoch) return [...members.values()];
  for (const [id, member] of members) members.set(id, { ...member, roles: [] });
  for (const { id, folder, broadcaster } of epoch.participants) {
    const listed = members.get(id) ?? memberOf({ id, endpoint: '', clientEndpoint: '', roles: [] });
    const roles = NODE_ROLES.filter((role) =>
      role === 'acceptor' ? folder !== null : broadcaster,
    );
    members.set(id, { ...listed, roles });
  }
  return [...members.values()];
}

function located(member: Member, listed: NodeConfig | undefined): Member {
  const { id, standing, roles, formerEndpoints, address, domain, topics } = member;
  const { endpoint, clientEndpoint } =
    listed && !formerEndpoints.includes(listed.endpoint) ? listed : member;
  return {
    id,
    standing,
    roles,
    endpoint,
    clientEndpoint,
    formerEndpoints,
    address,
    domain,
    topics,
  };
}

const byIds = new WeakMap<readonly NodeConfig[], ReadonlyMap<string, NodeConfig>>();

/** One table serves all the nodes of a process that share a file. */
function byId(nodes: readonly NodeConfig[]): ReadonlyMap<string, NodeConfig> {
  const table = byIds.get(nodes) ?? new Map(nodes.map((node) => [node.id, node]));
  byIds.set(nodes, table);
  return table;
}

/** The nodes of one epoch, as a node with this file knows them. */
export class Directory {
  /** The file, with the full members as its nodes. */
  readonly config: ClusterConfig;
  readonly joining: readonly string[];
  /** The epoch in which the roster took effect, or 0 if there is none. */
  readonly since: number;
  private sum: number | undefined;
  private readonly recorded: ReadonlyMap<string, Member> | undefined;

  constructor(
    readonly file: ClusterConfig,
    private readonly epoch: Epoch | undefined,
  ) {
    const listed = byId(file.nodes);
    const members = epoch?.roster?.members.map((member) => located(member, listed.get(member.id)));
    this.since = epoch?.roster?.since ?? 0;
    this.recorded = members && new Map(members.map((member) => [member.id, member]));
    this.config = members ? { ...file, nodes: fullMembers({ members }).map(nodeOf) } : file;
    this.joining =
      members?.flatMap(({ id, standing }) => (standing === Standing.JOINING ? [id] : [])) ?? [];
  }

  get roster(): Roster {
    const { since, recorded, file, epoch } = this;
    return { since, members: recorded ? [...recorded.values()] : rosterInFile(file, epoch) };
  }

  /** Equal on nodes that know of the same nodes, at the same endpoints. */
  get listing(): number {
    return (this.sum ??= this.config.nodes.reduce(
      (sum, { id, endpoint }) => (sum + crc32(`${id} ${endpoint}`)) >>> 0,
      0,
    ));
  }

  /** Itself, unless the epoch has other nodes. */
  following(epoch: Epoch | undefined): Directory {
    const isSame =
      epoch?.cluster === this.epoch?.cluster && (epoch?.roster?.since ?? 0) === this.since;
    return isSame ? this : new Directory(this.file, epoch);
  }

  /** Of any node that may be talked to: those of the file too, which a later roster may have. */
  endpointOf(id: string): string | undefined {
    const recorded = this.recorded?.get(id)?.endpoint ?? '';
    return recorded === '' ? byId(this.file.nodes).get(id)?.endpoint : recorded;
  }

  isFullMember(id: string): boolean {
    return !this.recorded || this.recorded.get(id)?.standing === Standing.FULL;
  }

  /** An outsider, or one that this node has never heard of. */
  hasNoSay(id: string): boolean {
    if (this.recorded) return this.isOutsider(id);
    return (
      !byId(this.file.nodes).has(id) && !this.epoch?.participants.some((each) => each.id === id)
    );
  }

  /** Removed, or not yet added. */
  isOutsider(id: string): boolean {
    const standing = this.recorded?.get(id)?.standing ?? Standing.REMOVED;
    return this.recorded !== undefined && standing === Standing.REMOVED;
  }
}
