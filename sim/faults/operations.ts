// What an operator does on purpose, at the worst of times.
import { takeDown } from './processes.js';
import { startAgain, type Inflict } from './scene.js';

export const OPERATIONS = {
  apply({ swapper }) {
    swapper?.apply();
    return true;
  },

  // Files that differ keep a cluster from forming, as they should.
  restartEdited: (scene, id) =>
    scene.allowance.hasFormed && takeDown(scene, id, 'kill', scene.swapper?.edit()),

  changeNodes: ({ allowance, operator }) =>
    allowance.hasFormed &&
    !allowance.hasDamage &&
    operator?.change((added) => added.forEach((each) => allowance.noteLoss(each))) === true,

  /** As on SIGTERM, and a start once it is over. */
  stop(scene, id) {
    const { cluster, dice, troubles } = scene;
    if (!cluster.isRunning(id) || cluster.config.durability === 'memory') return false;
    const node = cluster.node(id);
    const { api, process } = node;
    if (!api || troubles.underway.has(node)) return false;
    cluster.world.trace.tell(id, 'is told to stop');
    troubles.underway.add(node);
    process.onDeath(() => {
      cluster.world.scheduler.after(dice.between(0, 300), () => {
        troubles.underway.delete(node);
        startAgain(scene, id);
      });
    });
    process.interrupt(0, () => void api.stop().then(() => process.kill(false)));
    return true;
  },
} satisfies Record<string, Inflict>;
