import type { Cast, Inflict } from './scene.js';

const FLOOD_MESSAGES = 150;

export function replaceClient({ cluster, workload, startClient }: Cast, machine: string): void {
  cluster.world.trace.tell(machine, 'is killed and replaced');
  for (const { process } of workload.users) if (process.machine === machine) process.kill(false);
  startClient(machine);
}

export const USER_FAULTS = {
  clientCrash(scene) {
    replaceClient(scene, scene.dice.pick(scene.clients));
    return true;
  },

  stalledReader({ workload, dice, troubles }) {
    troubles.later(workload.stall(dice.pick(workload.users)), 2);
    return true;
  },

  /** Each in a turn, and so in a batch, of its own: more than a sender's window holds. */
  flood({ cluster, workload, dice }) {
    if (workload.floods++ > 0) return false;
    const user = dice.pick(workload.users);
    cluster.world.trace.tell(user.name, 'floods the cluster');
    for (let sent = 0; sent < FLOOD_MESSAGES; sent++)
      user.process.interrupt(sent / 50, () => workload.isBusy && workload.broadcast(user));
    return true;
  },
} satisfies Record<string, Inflict>;
