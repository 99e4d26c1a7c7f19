// A node on the wrong data folder. Only its peers can tell, so each of these is within the fault model
// only while they can be reached: all other faults are cured first, and none comes until it is over.
import { findNode } from '../../actors/node.js';
import { listedAcceptors } from '../../machines/founder/genesis.js';
import { SimCluster, simConfig } from '../cluster.js';
import type { Names } from '../disk.js';
import { SimNode } from '../node.js';
import { World } from '../world.js';
import { clearAside, folderIdOn } from './disks.js';
import { startAgain, type Inflict, type Scene } from './scene.js';

const SETTLING_MS = 400;
const LOOK_MS = 20;
/** In election timeouts. */
const VERDICT_WITHIN = 5;

const foreignFolders = new Map<number, Promise<Map<string, Names>>>();

/** Of a cluster of its own, with a message that no user of ours has sent. */
export function foreignFoldersOf(nodes: number): Promise<Map<string, Names>> {
  const make = async (): Promise<Map<string, Names>> => {
    const world = new World(2 ** 50);
    const cluster = new SimCluster(world, simConfig(nodes));
    const [node] = await world.finish(
      Promise.all(cluster.ids.map((id) => cluster.start(id).started)),
    );
    await world.finish(Promise.resolve(node?.broadcast('foreign/0/')));
    await world.scheduler.runFor(1000);
    return new Map(cluster.ids.map((id) => [id, world.diskOf(id).copy()]));
  };
  const folders = foreignFolders.get(nodes) ?? make();
  foreignFolders.set(nodes, folders);
  return folders;
}

/** What a fault does once all is calm: nothing, or something that is over when `isOver` says. */
type Act = () => { readonly what: string; isOver(): boolean; undo?(): void } | undefined;

function inCalm(scene: Scene, id: string, act: Act): boolean {
  const { cluster, troubles, allowance, workload } = scene;
  const { scheduler, trace } = cluster.world;
  const isAllowed = (): boolean =>
    !troubles.isOver &&
    cluster.ids.includes(id) &&
    allowance.mayLoseData(id) &&
    !allowance.isDamaged(id);
  if (troubles.needsCalm || !isAllowed()) return false;
  troubles.needsCalm = true;
  troubles.cureAll();
  scheduler.after(SETTLING_MS, () => {
    const areAllUp = cluster.ids.every(
      (each) => cluster.isRunning(each) && cluster.node(each).context,
    );
    const deed = isAllowed() && areAllUp && troubles.underway.size === 0 ? act() : undefined;
    if (deed) trace.tell(id, deed.what);
    const deadline = scheduler.now + VERDICT_WITHIN * cluster.config.timing.electionTimeoutMs;
    const look = (): void => {
      if (deed?.isOver() === false && scheduler.now < deadline) {
        scheduler.after(LOOK_MS, look);
        return;
      }
      if (deed?.isOver() === false)
        workload.surprises.push(`${id} ${deed.what}, and was not found out`);
      deed?.undo?.();
      troubles.needsCalm = false;
    };
    look();
  });
  return true;
}

/** `passedAt` is the length of the node's log at a time when its disk had more than the copy. */
function rollBack(scene: Scene, id: string, copy: Names, passedAt: number): ReturnType<Act> {
  const { cluster, allowance } = scene;
  const disk = cluster.world.diskOf(id);
  const folder = folderIdOn({ files: copy }) ?? '';
  const isKnown = listedAcceptors(cluster.config).some((peer) => {
    const { context } = cluster.node(peer);
    const report = context?.peers.reportOf(id);
    const hasHeard =
      typeof report === 'object' && report.folder === folder && report.length > passedAt;
    return hasHeard && context?.replica.epoch?.folderOf(id) === folder;
  });
  if (!isKnown || folder !== folderIdOn(disk)) return undefined;
  cluster.kill(id);
  disk.replace(copy);
  clearAside(disk);
  allowance.noteLoss(id, ({ folderId }) => folderId !== folder);
  startAgain(scene, id);
  const life = cluster.node(id);
  return {
    what: 'is put back to an earlier state',
    isOver: () => (life.context?.replica.folderId ?? folder) !== folder,
  };
}

export const FOLDER_FAULTS = {
  staleFolder(scene, id) {
    const { cluster, dice, allowance } = scene;
    const end = cluster.isRunning(id) ? cluster.node(id).context?.replica.journal.end : undefined;
    if (!end || allowance.isDamaged(id) || cluster.config.durability === 'memory') return false;
    const copy = cluster.world.diskOf(id).copy();
    cluster.world.scheduler.after(dice.between(0, 1500), () => {
      const replica = cluster.node(id).context?.replica;
      const passedAt = replica && replica.journal.durable > end ? replica.log.length : undefined;
      if (passedAt !== undefined) inCalm(scene, id, () => rollBack(scene, id, copy, passedAt));
    });
    return true;
  },

  /** Another node's, or another cluster's. The node must refuse it, and is then given its own. */
  wrongFolder: (scene, id) =>
    scene.cluster.config.durability === 'fsync' &&
    inCalm(scene, id, () => {
      const { cluster, dice, foreignFolders: foreign, allowance } = scene;
      const { world } = cluster;
      const disk = world.diskOf(id);
      const other = dice.pick(cluster.ids);
      const isForeign = other === id || dice.chance(0.5);
      const wrong = isForeign ? foreign.get(id) : world.diskOf(other).files;
      const peers = listedAcceptors(cluster.config).filter((each) => each !== id);
      const canTell = peers.every((each) => cluster.node(each).context?.replica.epoch);
      if (!wrong || !canTell || allowance.isDamaged(other)) return undefined;
      cluster.kill(id);
      const own = disk.files;
      disk.replace(wrong);
      disk.replace(disk.copy());
      const file = cluster.fileOf(id);
      const life = new SimNode(world, file, findNode(file, id), cluster.tuning);
      return {
        what: `starts on the folder of another ${isForeign ? 'cluster' : 'node'}`,
        isOver: () =>
          (life.failure as { code?: string } | undefined)?.code ===
          (isForeign ? 'WRONG_CLUSTER' : 'INCOMPATIBLE'),
        undo() {
          life.process.kill(false);
          disk.replace(own);
          startAgain(scene, id);
        },
      };
    }),

  /** On another machine, blank or with a copy of the folder. */
  startedTwice: (scene, id) =>
    inCalm(scene, id, () => {
      const { cluster, dice } = scene;
      const { world } = cluster;
      // Its peers know which is the node once it has answered them.
      const isKnown = cluster.running.every(
        ({ self, context }) =>
          self.id === id ||
          !listedAcceptors(cluster.config).includes(self.id) ||
          context?.peers.reportOf(id),
      );
      if (!isKnown || !listedAcceptors(cluster.config).includes(id)) return undefined;
      const machine = `${id}-again`;
      world.diskOf(machine).replace(dice.chance(0.5) ? world.diskOf(id).copy() : new Map());
      const file = cluster.fileOf(id);
      const self = {
        ...findNode(file, id),
        endpoint: `tcp://${machine}:1`,
        clientEndpoint: `tcp://${machine}:2`,
      };
      const double = new SimNode(world, file, self, cluster.tuning, machine);
      return {
        what: 'is started a second time',
        isOver: () => double.logs.some(({ message }) => message.includes('was started twice')),
        undo: () => double.process.kill(false),
      };
    }),
} satisfies Record<string, Inflict>;
