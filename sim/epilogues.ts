// What may follow a run that has passed: a fault too long for it, or one beyond the fault model, where
// the cluster must still fail safely and say why.
import { describeError } from '../core/errors.js';
import { FIXED_BALLOT, LOG_STREAM } from '../core/log.js';
import { listedAcceptors } from '../machines/founder/genesis.js';
import type { SimCluster } from './cluster.js';
import { DATA_EPILOGUES } from './epilogues/data.js';
import {
  hasSaid,
  isAcknowledged,
  PATIENCE_MS,
  within,
  type Epilogue,
  type Problem,
} from './epilogues/means.js';
import { forgetsSenders } from './progress.js';

const EPILOGUES: Record<string, Epilogue> = {
  ...DATA_EPILOGUES,

  async 'a link stays broken'(cluster) {
    const { config, world } = cluster;
    const acceptors = listedAcceptors(config);
    const broadcasters = config.nodes.filter(({ roles }) => roles.length === 2);
    if (broadcasters.length < 3 || forgetsSenders(cluster)) return undefined;
    const first = cluster.leader?.self.id ?? world.dice.pick(acceptors);
    const second = world.dice.pick(acceptors.filter((id) => id !== first));
    cluster.partition([first], [second]);
    for (let round = 0; round < 12; round++) {
      for (const id of [first, second])
        if (!(await isAcknowledged(cluster, id, PATIENCE_MS))) return `${id} got nothing through`;
      await world.scheduler.runFor(config.timing.electionTimeoutMs);
    }
    return undefined;
  },

  async 'a new cluster has files that differ'(cluster) {
    const { config } = cluster;
    const [odd, other] = listedAcceptors(config);
    if (other === undefined) return undefined;
    for (const id of cluster.ids) cluster.wipe(id);
    const lives = cluster.ids.map((id) => {
      const strategy = id === odd ? 'sequencer' : 'consensus';
      return cluster.start(id, { ...config, ordering: { ...config.ordering, strategy } });
    });
    const hasExplained = await within(cluster, () => hasSaid(cluster.node(other), 'cannot form'));
    return hasExplained && !lives.some(({ context }) => context?.replica.epoch)
      ? undefined
      : 'nobody refused';
  },

  async 'every role of a node has a bug'(cluster) {
    const life = cluster.node(cluster.world.dice.pick(cluster.ids));
    life.isCursed = true;
    await within(cluster, () => life.failure !== undefined);
    return describeError(life.failure).includes('This is a bug')
      ? undefined
      : 'the node did not stop';
  },

  async 'a leader proposes two values for one slot'(cluster) {
    const life = cluster.node(cluster.world.dice.pick(listedAcceptors(cluster.config)));
    const { context } = life;
    const epoch = context?.replica.epoch;
    if (!context || !epoch?.votesHere) return undefined;
    const { votes, log } = context.replica;
    const slot = {
      stream: LOG_STREAM,
      slot: log.length + 100,
      ballot: votes.promised ?? FIXED_BALLOT,
    };
    for (const byte of [1, 2])
      context.tell({
        type: 'accept',
        from: life.self.id,
        epoch: epoch.number,
        ...slot,
        value: Uint8Array.of(byte),
      });
    const isRefused = hasSaid(life, 'Refused a second value') && votes.get(slot)?.value[0] === 1;
    return Promise.resolve(isRefused ? undefined : 'the acceptor changed its vote');
  },
};

/** With its old file and folder, as a service manager would. */
async function startRemovedNode(cluster: SimCluster): Promise<Problem> {
  const [id, files] = cluster.world.dice.pick([...cluster.departed]);
  const { self } = cluster.node(id);
  cluster.world.diskOf(id).replace(files);
  const life = cluster.start(id, { ...cluster.config, nodes: [...cluster.config.nodes, self] });
  const isOut = (): boolean =>
    life.failure !== undefined ||
    hasSaid(life, 'does not have this node') ||
    hasSaid(life, 'is not a node of');
  return (await within(cluster, isOut)) ? undefined : 'it was not told that it is out';
}

export async function playEpilogue(
  cluster: SimCluster,
  damaged: readonly string[],
): Promise<Problem> {
  const { dice, trace } = cluster.world;
  const hasGhost = cluster.departed.size > 0 && dice.chance(0.3);
  if (!hasGhost && !dice.chance(0.15)) return undefined;
  const [name, play] = hasGhost
    ? (['a removed node is started', startRemovedNode] as const)
    : dice.pick(Object.entries(EPILOGUES));
  trace.tell('simulator', `in the end, ${name}`);
  const problem = await play(cluster, damaged);
  return problem && `when ${name}, ${problem}`;
}
