import { describeError } from '../../core/errors.js';
import { majorityOf } from '../../machines/epoch.js';
import { listedAcceptors } from '../../machines/founder/genesis.js';
import { HEADER_BYTES, segmentName } from '../../storage/segment.js';
import { usedSize } from '../file.js';
import type { SimCluster } from '../cluster.js';
import { clearAside } from '../faults/disks.js';
import type { SimNode } from '../node.js';
import {
  hasSaid,
  isAcknowledged,
  PATIENCE_MS,
  within,
  type Epilogue,
  type Problem,
} from './means.js';

function hasThreeDisks({ config }: SimCluster): boolean {
  return config.durability === 'fsync' && listedAcceptors(config).length >= 3;
}

function restartAll(cluster: SimCluster, ids: readonly string[]): void {
  for (const id of ids) cluster.kill(id);
  for (const id of ids) cluster.start(id);
}

/** Cuts short each node's oldest segment, which is closed first. False if that cannot be done. */
async function spoilOldLog(
  cluster: SimCluster,
  ids: readonly string[],
  keptShare: () => number,
): Promise<boolean> {
  const { world } = cluster;
  const replicas = cluster.running.flatMap(({ context }) => context?.replica ?? []);
  for (const { archive } of replicas) archive.needsCut = true;
  await within(cluster, () =>
    replicas.every(({ archive }) => !archive.needsCut && !archive.isBusy),
  );
  const files = ids.flatMap((id) => world.diskOf(id).files.get(segmentName(0)) ?? []);
  if (files.length < ids.length || !replicas.every(({ archive }) => archive.cuts[1]?.length))
    return false;
  for (const file of files) {
    const recordBytes = Math.max(0, usedSize(file.bytes) - HEADER_BYTES);
    file.tamper({ size: HEADER_BYTES + Math.floor(keptShare() * recordBytes) });
  }
  return true;
}

/** A client of the old cluster is rightly refused, so a new one sends. */
async function formsAnew(cluster: SimCluster, survivor: SimNode): Promise<Problem> {
  const clusterOf = ({ context }: SimNode): string | undefined =>
    context?.replica.epoch?.record.cluster;
  const old = clusterOf(survivor);
  if (
    !(await within(cluster, () =>
      cluster.running.every((node) => (clusterOf(node) ?? old) !== old),
    ))
  )
    return 'no new cluster formed';
  const sent = cluster.connect('newcomer').api.broadcast('epilogue/0/');
  return cluster.world.finish(sent.then(() => undefined, describeError));
}

export const DATA_EPILOGUES: Record<string, Epilogue> = {
  async 'a majority loses its data'(cluster) {
    const acceptors = listedAcceptors(cluster.config);
    const lost = acceptors.slice(-majorityOf(acceptors.length));
    const [survivor] = acceptors.filter((id) => !lost.includes(id));
    if (survivor === undefined) return undefined;
    const life = cluster.node(survivor);
    const folders = new Map(lost.map((id) => [id, cluster.world.diskOf(id).files]));
    for (const id of lost) cluster.wipe(id);
    restartAll(cluster, lost);
    if (cluster.config.durability === 'memory') return formsAnew(cluster, life);
    if (life.context?.replica.epoch?.isUnilateral) return undefined;
    if (await isAcknowledged(cluster, survivor, 2000)) return 'a message was acknowledged';
    if (!(await within(cluster, () => hasSaid(life, 'Nothing can be ordered'))))
      return 'nobody said so';
    await cluster.world.scheduler.runFor(cluster.world.dice.between(0, 2000));
    for (const [id, files] of folders) {
      cluster.kill(id);
      cluster.world.diskOf(id).replace(files);
    }
    restartAll(cluster, lost);
    const goesOn = await isAcknowledged(cluster, lost[0] ?? '', PATIENCE_MS);
    await cluster.world.scheduler.runFor(cluster.config.timing.electionTimeoutMs);
    return goesOn ? undefined : 'it did not go on with those folders back';
  },

  async 'every folder is damaged'(cluster) {
    if (!hasThreeDisks(cluster)) return undefined;
    for (const id of cluster.ids) {
      const disk = cluster.world.diskOf(id);
      cluster.kill(id);
      clearAside(disk);
      disk.remove((name) => name === 'identity');
    }
    const lives = cluster.ids.map((id) => cluster.start(id));
    const haveSaid = await within(cluster, () =>
      lives.every((life) => hasSaid(life, 'has set its data aside')),
    );
    return haveSaid && !lives.some(({ context }) => context?.replica.epoch)
      ? undefined
      : 'it was taken for a first start';
  },

  async 'the only sound copy of the old log is away'(cluster, unsound) {
    const { config, world } = cluster;
    const keeper = listedAcceptors(config).find((id) => !unsound.includes(id)) ?? '';
    const others = listedAcceptors(config).filter((id) => id !== keeper);
    const damaged = cluster.ids.filter((id) => id !== keeper);
    if (!keeper || !hasThreeDisks(cluster) || config.retention) return undefined;
    if (!(await spoilOldLog(cluster, damaged, () => world.dice.between(0, 0.3)))) return undefined;
    cluster.kill(keeper);
    restartAll(cluster, damaged);
    await world.scheduler.runFor(world.dice.pick([500, 6000]));
    const haveFound = others.filter((id) => hasSaid(cluster.node(id), 'are damaged'));
    cluster.start(keeper);
    const areMended = await within(cluster, () =>
      haveFound.every((id) => hasSaid(cluster.node(id), 'Mended')),
    );
    return areMended ? undefined : 'the others were not mended once it was back';
  },

  async 'every copy of the old log is damaged'(cluster) {
    const { config, world, ids } = cluster;
    if (config.durability === 'memory' || config.retention) return undefined;
    if (!(await spoilOldLog(cluster, ids, () => 0))) return undefined;
    restartAll(cluster, ids);
    const life = cluster.node(world.dice.pick(ids));
    if (!(await within(cluster, () => hasSaid(life, 'no peer has them')))) return 'nobody said so';
    await world.scheduler.runFor(11 * config.timing.electionTimeoutMs);
    return (await isAcknowledged(cluster, life.self.id, PATIENCE_MS))
      ? undefined
      : 'nothing more was ordered';
  },

  async 'a stale folder is started before its peers'(cluster) {
    const { world, ids } = cluster;
    const [stale = '', ...peers] = listedAcceptors(cluster.config);
    if (!hasThreeDisks(cluster)) return undefined;
    const copy = world.diskOf(stale).copy();
    // The second has the peers store what they saw of the first.
    for (let sent = 0; sent < 2; sent++) {
      if (!(await isAcknowledged(cluster, stale, PATIENCE_MS))) return undefined;
      await world.scheduler.runFor(700);
    }
    for (const id of ids) cluster.kill(id);
    world.diskOf(stale).replace(copy);
    clearAside(world.diskOf(stale));
    const life = cluster.start(stale);
    await world.scheduler.runFor(world.dice.between(0, 500));
    restartAll(cluster, peers);
    return (await within(cluster, () => hasSaid(life, 'Starting over')))
      ? undefined
      : 'it was not found out';
  },
};
