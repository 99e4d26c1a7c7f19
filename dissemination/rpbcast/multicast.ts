// "Reliable Multicast for Publish/Subscribe Systems", §2.3: the unreliable multicast.
//
// The paper has IP multicast. Here members relay down a tree, and the sender changes trees now and
// then, so that no member bears the load, or sits below a dead relay, for long.
import { MiB } from '../../core/limits.js';
import type { Parcel } from '../../transport/messages.js';
import { MulticastTree, type Shape } from '../common/multicast-tree.js';
import type { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';

export interface Route {
  readonly sender: string;
  readonly tree: number;
}

export const SHAPE: Shape = { trees: 8, children: 8 };
/** In heartbeats. A change of tree reorders parcels, which looks like loss. */
const TREE_LIFE = 20;
/** A relay considers no more than so many, however many of them are down. */
const MAX_DESCENDANTS = SHAPE.children ** 2;
const MESSAGE_BYTES = MiB;
const PARCEL_HEADER_BYTES = 24;

export function ownRoute({ self, clock, timing }: Group): Route {
  const changes = Math.floor(Math.abs(clock.now()) / (TREE_LIFE * timing.heartbeatMs));
  return { sender: self, tree: changes % SHAPE.trees };
}

export function sendDown(
  group: Group,
  sampler: Sampler,
  { sender, tree }: Route,
  parcels: readonly Parcel[],
): void {
  const links = new MulticastTree(group.roll, SHAPE, tree, sender);
  const targets = links.childrenOf(group.self);
  // The list grows as it is walked: a child that seems to be down has its children served too.
  for (const id of targets)
    if (sampler.isShunned(id) && targets.length < MAX_DESCENDANTS)
      targets.push(...links.childrenOf(id));
  if (targets.length === 0) return;
  for (const bundle of bundlesOf(parcels))
    group.send(targets, { type: 'rpbcast.multicast', sender, tree, parcels: bundle });
}

function bundlesOf(parcels: readonly Parcel[]): Parcel[][] {
  const bundles: Parcel[][] = [];
  let bytes = Infinity;
  for (const parcel of parcels) {
    if (bytes >= MESSAGE_BYTES) {
      bundles.push([]);
      bytes = 0;
    }
    bundles.at(-1)?.push(parcel);
    bytes += PARCEL_HEADER_BYTES + parcel.value.length + parcel.bearing.length;
  }
  return bundles;
}
