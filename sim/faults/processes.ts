import type { ClusterConfig } from '../../core/cluster.js';
import type { SimNode } from '../node.js';
import { startAgain, type Inflict, type Scene } from './scene.js';

const HOUR_MS = 3_600_000;
/** Below the supervisor's limit, past which a node rightly stops. */
const THROWS_PER_LIFE = 3;

const throws = new WeakMap<SimNode, number>();

export function takeDown(
  scene: Scene,
  id: string,
  how: 'kill' | 'cutPower' | 'wipe',
  file?: ClusterConfig,
): boolean {
  const { cluster, allowance, troubles } = scene;
  if (how === 'wipe' || cluster.config.durability === 'memory') {
    if (!allowance.mayLoseData(id)) return false;
    allowance.noteLoss(id);
  }
  cluster[how](id);
  troubles.later(() => startAgain(scene, id, file));
  return true;
}

/** Gives a fault that needs the node to be running. */
function whileRunning(name: string, inflict: (scene: Scene, node: SimNode) => void): Inflict {
  return (scene, id) => {
    const { cluster } = scene;
    if (!cluster.isRunning(id)) return false;
    cluster.world.trace.tell(id, `meets the fault "${name}"`);
    inflict(scene, cluster.node(id));
    return true;
  };
}

export const PROCESS_FAULTS = {
  crash: (scene, id) => takeDown(scene, id, 'kill'),

  powerCut: (scene, id) => takeDown(scene, id, 'cutPower'),

  blackout: (scene) =>
    scene.cluster.config.durability === 'fsync' &&
    scene.cluster.ids.every((each) => takeDown(scene, each, 'cutPower')),

  /** Between two operations of the disk, where a blindly timed crash seldom falls. */
  crashAtDisk(scene, id) {
    const { cluster, dice, troubles } = scene;
    const disk = cluster.world.diskOf(id);
    let operations = dice.integer(0, 12);
    disk.beforeChange = () => {
      if (operations-- > 0) return;
      disk.beforeChange = undefined;
      if (!troubles.needsCalm && !troubles.isOver)
        takeDown(scene, id, dice.pick(['kill', 'cutPower', 'cutPower']));
    };
    return cluster.config.durability === 'fsync';
  },

  /** As a blocked event loop, or a machine that is suspended. */
  pause: whileRunning('pause', ({ troubles, dice }, { process }) => {
    process.pause();
    troubles.later(() => process.resume(), dice.pick([1, 1, 3]));
  }),

  clockStep: whileRunning('clockStep', ({ dice, workload }, { process }) => {
    const byMs = dice.pick([-1500, -300, 300, 1500, dice.pick([3, 30]) * HOUR_MS]);
    if (byMs > HOUR_MS) workload.excuses.add('TIMEOUT');
    process.stepClock(byMs);
  }),

  dateJump: whileRunning('dateJump', ({ dice }, { process }) =>
    process.stepDate(dice.between(-30, 30) * HOUR_MS),
  ),

  seal: whileRunning('seal', (_, node) => node.seal()),

  roleThrows: whileRunning('roleThrows', ({ dice }, node) => {
    throws.set(node, (throws.get(node) ?? 0) + 1);
    if ((throws.get(node) ?? 0) <= THROWS_PER_LIFE)
      node.sabotageRole(undefined, dice.integer(0, 30));
  }),
} satisfies Record<string, Inflict>;
