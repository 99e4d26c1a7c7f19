// How much of the log a dissemination strategy brings to whole simulated nodes, and how much it leaves
// to the member's repair.
import type { DisseminationName } from '../core/cluster.js';
import { invariant } from '../core/errors.js';
import { decodeFrame } from '../transport/frame.js';
import { peerCodec } from '../transport/messages.js';
import { simConfig, SimCluster } from './cluster.js';
import { FAIR_WEATHER } from './network.js';
import { World } from './world.js';

const WARM_UP_MS = 5000;
const PAUSE_MS = 20;
const DRAIN_MS = 3000;
const DOMAINS = 3;

export interface RepairSetting {
  readonly dissemination: DisseminationName;
  readonly nodes: number;
  readonly messages: number;
  /** Of frames, once the cluster has formed. */
  readonly loss: number;
  /** If not, no plain member is answered when it fetches. */
  readonly repair: boolean;
}

export interface RepairResult {
  /** The shares, of all that the plain members were due, that reached them and that they fetched. */
  readonly reached: number;
  readonly repaired: number;
}

export async function measureRepairs(seed: number, setting: RepairSetting): Promise<RepairResult> {
  const { dissemination, messages, loss, repair } = setting;
  const world = new World(seed);
  const { scheduler, network } = world;
  const base = simConfig(setting.nodes);
  const nodes = base.nodes.map((node, at) => ({ ...node, domain: `d${at % DOMAINS}` }));
  const plain = nodes.filter(({ roles }) => roles.length === 0).map(({ id }) => id);
  const cluster = new SimCluster(world, {
    ...base,
    nodes,
    dissemination: { strategy: dissemination },
  });
  for (const id of cluster.ids) cluster.start(id);
  await scheduler.runFor(WARM_UP_MS);
  const { api, context } = cluster.leader ?? {};
  invariant(api && context, 'the cluster has formed');
  const before = context.replica.log.length;

  // A log stops at its first gap, so what reaches a member is counted as it is handed over.
  const brought = new Set<string>();
  const fetched = new Set<string>();
  for (const id of plain) {
    const node = cluster.node(id).context;
    invariant(node?.replica.log.length === before, 'every member has joined');
    const tell = node.tell.bind(node);
    node.tell = (event) => {
      const decisions = event.type === 'entries' ? event.decisions : [];
      const tally = event.type === 'entries' && event.asked > 0 ? fetched : brought;
      for (const { index } of event.type === 'parcel' ? [event.parcel] : decisions) {
        const key = `${index} ${id}`;
        if (index > before && !brought.has(key) && !fetched.has(key)) tally.add(key);
      }
      tell(event);
    };
  }
  network.weather = { ...FAIR_WEATHER, loss };
  if (!repair) {
    network.filter = (_, to, frame) =>
      !plain.includes(to) ||
      !decodeFrame(frame, peerCodec).messages.some((each) => 'asked' in each && each.asked > 0);
  }
  for (let sent = 0; sent < messages; sent++) {
    await world.finish(api.broadcast(`m${sent}`));
    await scheduler.runFor(PAUSE_MS);
  }
  await scheduler.runFor(DRAIN_MS);
  const due = plain.length * (context.replica.log.length - before);
  return { reached: (brought.size + fetched.size) / due, repaired: fetched.size / due };
}
