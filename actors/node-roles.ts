import type { NodeConfig } from '../core/cluster.js';
import { carrierRoles } from '../dissemination/carrier.js';
import { archivist } from '../machines/archivist/archivist.js';
import { broadcaster } from '../machines/broadcaster/broadcaster.js';
import type { NodeContext, Role } from '../machines/context.js';
import { founder } from '../machines/founder/founder.js';
import { member } from '../machines/member/member.js';
import { mender } from '../machines/mender/mender.js';
import { notary } from '../machines/notary/notary.js';
import { steward } from '../machines/steward/steward.js';
import { usher } from '../machines/usher/usher.js';
import { detector } from '../membership/detector.js';

export const NOTARY: Role = { machine: notary };

const LASTING: readonly Role[] = [
  NOTARY,
  { machine: member, writesReplica: true },
  { machine: broadcaster },
  { machine: founder },
  { machine: steward },
  { machine: usher },
  { machine: archivist, writesReplica: true },
  { machine: mender },
];

const detectors = new WeakMap<readonly NodeConfig[], Role>();

/** The roles that outlast an epoch. The detector is another one whenever the nodes are. */
export function rolesOfNode(node: NodeContext): readonly Role[] {
  const { self, directory, tuning } = node;
  const { nodes } = directory.config;
  const roles = [...LASTING, ...carrierRoles(node)];
  const isLarge = nodes.length > tuning.detectorAboveNodes;
  if (!isLarge || !directory.isFullMember(self)) return roles;
  const role = detectors.get(nodes) ?? { machine: detector };
  detectors.set(nodes, role);
  return [...roles, role];
}
