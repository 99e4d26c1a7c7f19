import { FAIR_WEATHER } from '../network.js';
import type { Inflict, Scene } from './scene.js';

function othersThan({ cluster, clients }: Scene, id: string): string[] {
  return [...cluster.ids, ...clients].filter((each) => each !== id);
}

function sides(scene: Scene, id: string): [string[], string[]] {
  const others = othersThan(scene, id);
  const side = [id, ...others.filter(() => scene.dice.chance(0.25))];
  return [side, others.filter((each) => !side.includes(each))];
}

export const NETWORK_FAULTS = {
  partition(scene, id) {
    scene.troubles.later(scene.cluster.partition(...sides(scene, id)));
    return true;
  },

  oneWayPartition(scene, id) {
    const { cluster, dice, troubles } = scene;
    const [side, rest] = sides(scene, id);
    troubles.later(dice.chance(0.5) ? cluster.cut(side, rest) : cluster.cut(rest, side));
    return true;
  },

  brokenLink(scene, id) {
    const { cluster, dice, troubles } = scene;
    troubles.later(cluster.partition([id], [dice.pick(othersThan(scene, id))]));
    return true;
  },

  /** Long enough, at times, for the clients to retry through another node. */
  lostReplies({ cluster, clients, troubles }, id) {
    troubles.later(cluster.cut([id], clients), 2);
    return true;
  },

  storm({ cluster, dice, troubles }) {
    const { network, trace } = cluster.world;
    network.weather = {
      loss: dice.pick([0, 0.02, 0.1, 0.3]),
      duplication: dice.pick([0, 0.05, 0.3]),
      delayMs: dice.pick([0.4, 5, 40]),
      lateness: dice.pick([0, 0.02, 0.2]),
      lateMs: dice.pick([20, 300, 3000]),
    };
    trace.tell('network', `turns to ${JSON.stringify(network.weather)}`);
    troubles.later(() => (network.weather = FAIR_WEATHER), 3);
    return true;
  },

  reset({ cluster }, id) {
    cluster.world.trace.tell(id, 'has its connections reset');
    cluster.world.network.resetConnections(id);
    return true;
  },
} satisfies Record<string, Inflict>;
