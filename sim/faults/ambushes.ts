// Faults that wait for their moment. Blind timing would take thousands of seeds to hit these.
import { majorityOf } from '../../machines/epoch.js';
import { listedAcceptors } from '../../machines/founder/genesis.js';
import type { SimNode } from '../node.js';
import { startAgain, type Inflict, type Scene } from './scene.js';

const LOOK_MS = 5;

/** Calls back at a moment when the condition holds, unless the result has been called by then. */
function ambush({ cluster }: Scene, condition: () => boolean, strike: () => void): () => void {
  const { scheduler } = cluster.world;
  const look = (): void => {
    if (condition()) strike();
    else timer = scheduler.after(LOOK_MS, look);
  };
  let timer = scheduler.after(LOOK_MS, look);
  return () => timer.cancel();
}

/** Those who helped the new leader restart, and are then all that the old one can reach. */
function changeSides(scene: Scene, old: SimNode, heir: string): void {
  const { cluster, dice, troubles, clients } = scene;
  const acceptors = listedAcceptors(cluster.config);
  const others = acceptors.filter((id) => id !== old.self.id && id !== heir);
  const turncoats = others.slice(0, majorityOf(acceptors.length) - 1);
  const side = [old.self.id, ...turncoats];
  const rest = [...cluster.ids, ...clients].filter((id) => !side.includes(id));
  const heal = cluster.partition(side, rest);
  troubles.later(heal, 2);
  for (const id of turncoats) {
    cluster[dice.pick(['kill', 'cutPower'] as const)](id);
    startAgain(scene, id);
  }
}

export const AMBUSHES = {
  /** The leader sleeps through an election, and wakes among acceptors that have just restarted. */
  oldLeaderReturns(scene) {
    const { cluster, dice, troubles } = scene;
    const { leader: old, config } = cluster;
    if (!old || config.durability === 'memory' || listedAcceptors(config).length < 3) return false;
    const heirOf = (): SimNode | undefined =>
      cluster.running.find((node) => node !== old && node.isLeader);
    cluster.world.trace.tell(old.self.id, 'sleeps until it has been replaced');
    old.process.pause();
    // A reset ends the wait for it sooner than a timeout would.
    cluster.world.network.resetConnections(old.self.id);
    const heal = cluster.partition(
      [old.self.id],
      cluster.ids.filter((id) => id !== old.self.id),
    );
    let ledFor = dice.integer(0, 30);
    const giveUp = ambush(
      scene,
      () => heirOf() !== undefined && ledFor-- === 0,
      () => {
        changeSides(scene, old, heirOf()?.self.id ?? '');
        wake();
      },
    );
    const wake = troubles.until(() => {
      giveUp();
      heal();
      old.process.resume();
    }, 3 * config.timing.electionTimeoutMs);
    return true;
  },
} satisfies Record<string, Inflict>;
