// What it takes to make a cluster's nodes those of a file.
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import { Standing, type Member, type Roster } from '../../transport/value.js';
import { memberOf } from '../directory.js';

/** A node that was removed before so many others is no longer told so, only refused. */
const REMOVED_KEPT = 64;
const FORMER_ENDPOINTS_KEPT = 4;

interface Place {
  readonly id: string;
  readonly endpoint: string;
}

function wanted(node: NodeConfig, known: Member | undefined, strays: readonly Place[]): Member {
  const keepsRoles = node.hasDefaultRoles === true && known?.standing === Standing.FULL;
  const elsewhere = strays.filter(({ id }) => id === node.id).map(({ endpoint }) => endpoint);
  const formerEndpoints = [
    ...new Set([...(known?.formerEndpoints ?? []), ...elsewhere, known?.endpoint ?? '']),
  ]
    .filter((endpoint) => endpoint !== '' && endpoint !== node.endpoint)
    .slice(-FORMER_ENDPOINTS_KEPT);
  return { ...memberOf(node), formerEndpoints, ...(keepsRoles && { roles: known.roles }) };
}

function tableOf({ members }: Pick<Roster, 'members'>): Map<string, Member> {
  return new Map(members.map((member) => [member.id, member]));
}

/** The members once the file is applied. `strays` are where some nodes' files have them instead. */
export function targetOf(
  current: Roster,
  { nodes }: ClusterConfig,
  strays: readonly Place[] = [],
): Member[] {
  const known = tableOf(current);
  const listed = new Set(nodes.map(({ id }) => id));
  const removed = current.members
    .filter(({ id }) => !listed.has(id))
    .sort((left, right) => right.standing - left.standing)
    .map((member) => ({ ...member, domain: null, standing: Standing.REMOVED, roles: [] }));
  return [
    ...nodes.map((node) => wanted(node, known.get(node.id), strays)),
    ...removed.slice(-REMOVED_KEPT),
  ];
}

/**
 * The present members, and beside them the target's new ones, as yet only to copy the log. A plain
 * member that is to have a role loses its topics, so that it copies all of the log too.
 */
export function withNewcomers(current: Roster, target: readonly Member[]): Member[] {
  const members = tableOf(current);
  for (const member of target) {
    const known = members.get(member.id);
    if (member.standing !== Standing.FULL) continue;
    if (known?.standing !== Standing.FULL)
      members.set(member.id, { ...member, standing: Standing.JOINING, roles: [] });
    else if (known.roles.length === 0 && member.roles.length > 0)
      members.set(member.id, { ...known, topics: [] });
  }
  return [...members.values()];
}

/** One line for each node that differs. */
export function describeChanges(
  current: Pick<Roster, 'members'>,
  target: readonly Member[],
): string[] {
  const [before, after] = [tableOf(current), tableOf({ members: target })];
  const ids = new Set([...after.keys(), ...before.keys()]);
  return [...ids].flatMap((id) => describeChange(id, before.get(id), after.get(id)));
}

function describeChange(
  id: string,
  before: Member | undefined,
  after: Member | undefined,
): string[] {
  const was = before?.standing ?? Standing.REMOVED;
  if (!after || after.standing === Standing.REMOVED)
    return was === Standing.REMOVED ? [] : [`remove ${id}`];
  if (!before || was !== after.standing)
    return [`add ${id} at ${after.endpoint}, as ${rolesOf(after)}`];
  const facets: Record<string, (member: Member) => string> = {
    roles: rolesOf,
    endpoint: ({ endpoint }) => endpoint,
    clientEndpoint: ({ clientEndpoint }) => clientEndpoint,
    address: ({ address }) => address.join('.') || 'none',
    domain: ({ domain }) => domain ?? 'none',
    topics: ({ topics }) => topics.join(', ') || 'all',
  };
  return Object.entries(facets).flatMap(([name, show]) => {
    const [from, to] = [show(before), show(after)];
    return from === to ? [] : [`change the ${name} of ${id} from ${from} to ${to}`];
  });
}

function rolesOf({ roles }: Member): string {
  return roles.join(' and ') || 'a plain member';
}
