import type { SpidercastSettings } from '../../../dissemination/spidercast/overlay.js';
import { spidercast } from '../../../dissemination/spidercast/strategy.js';
import type { Dice } from '../../../sim/dice.js';
import { flat } from '../../../sim/overlay/terrain.js';
import { OverlayWorld } from '../../../sim/overlay/world.js';
import { graphOf, isConnected } from '../araneola/graph.js';
import { greatest, mean, sum } from '../statistics.js';
import { drawInterest, type Workload } from './workload.js';

export const SETTLE_MS = 4000;
export const CHANGED = 0.2;
export const DRAIN_MS = 4000;
const ADAPT_MS = 1000;

export interface Setting extends Workload, SpidercastSettings {
  readonly members: number;
}

export interface Shape extends Setting {
  readonly meanDegree: number;
  readonly greatestDegree: number;
  /** The topics that have subscribers, and those of them that are in one piece. */
  readonly used: number;
  readonly connected: number;
}

/** The first member publishes, and subscribes to nothing. */
function worldOf(setting: Setting, interests: readonly string[][], dice: Dice): OverlayWorld {
  const { greedy, random, members } = setting;
  const world = new OverlayWorld(dice, {
    charts: spidercast.charts,
    options: { settings: { greedy, random } },
    members: members + 1,
    terrain: flat(dice.fork(), 0.2, 1),
    describe: (member) => ({ feeds: interests[member - 1] ?? [] }),
  });
  world.start(world.ids, 0);
  world.runFor(SETTLE_MS);
  return world;
}

function drawInterests(setting: Setting, dice: Dice): string[][] {
  return Array.from({ length: setting.members }, () => drawInterest(dice, setting));
}

export function shapeTrial(setting: Setting, dice: Dice): Shape {
  const world = worldOf(setting, drawInterests(setting, dice), dice);
  const degrees = graphOf(world, world.ids.slice(1)).map((peers) => peers.length);
  const topics = world.roll.feeds.map((feed) => graphOf(world, world.roll.subscribersOf(feed)));
  return {
    ...setting,
    meanDegree: mean(degrees),
    greatestDegree: greatest(degrees),
    used: topics.length,
    connected: topics.filter(isConnected).length,
  };
}

export interface Delivery {
  readonly trouble: 'none' | 'loss' | 'interests' | 'crashes';
  readonly due: number;
  readonly share: number;
  /** Parcels sent, for each delivery. */
  readonly copies: number;
  readonly unwanted: number;
}

export const LOSS = 0.1;

/** One world meets each trouble in turn, and they add up. */
export function deliveryTrial(setting: Setting, dice: Dice): Delivery[] {
  const interests = drawInterests(setting, dice);
  const world = worldOf(setting, interests, dice);

  function publishToAll(trouble: Delivery['trouble']): Delivery {
    world.resetCounts();
    const publications = world.publish(world.roll.feeds);
    world.runFor(DRAIN_MS);
    const { due, share, delaysMs } = world.outcome(publications);
    const counts = [...world.up.values()].map(({ copies }) => copies);
    const copies = sum(counts.map(({ sent }) => sent)) / delaysMs.length;
    return { trouble, due, share, copies, unwanted: sum(counts.map((each) => each.unwanted)) };
  }

  const calm = publishToAll('none');
  world.network.conditions = { ...world.network.conditions, loss: LOSS };
  const lossy = publishToAll('loss');
  const others = interests.map((old) => (dice.chance(CHANGED) ? drawInterest(dice, setting) : old));
  world.enrol((member) => ({ feeds: others[member - 1] ?? [] }));
  world.runFor(ADAPT_MS);
  const changed = publishToAll('interests');
  for (const id of world.ids.slice(1)) if (dice.chance(CHANGED)) world.crash(id);
  return [calm, lossy, changed, publishToAll('crashes')];
}
