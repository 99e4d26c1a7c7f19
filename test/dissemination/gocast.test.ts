// "GoCast: Gossip-Enhanced Overlay Multicast for Fast and Dependable Group Communication".
import { describe, expect, it } from '@jest/globals';
import { TIMING_PRESETS } from '../../core/cluster.js';
import { MiB } from '../../core/limits.js';
import type { SpreadMessage } from '../../dissemination/contract.js';
import { gocastChart } from '../../dissemination/gocast/chart.js';
import {
  hasRoom,
  isWorthTaking,
  replaceable,
  surplus,
  type Tie,
} from '../../dissemination/gocast/conditions.js';
import { bestOffer, isNewer, type Route } from '../../dissemination/gocast/routes.js';
import type { GocastContext } from '../../dissemination/gocast/setup.js';
import { gocast } from '../../dissemination/gocast/strategy.js';
import { Dice } from '../../sim/dice.js';
import type { Terrain } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

/** Short, so that the tree's timeouts take few rounds. */
const BEAT_MS = 1000;
const SOURCE = memberId(0);

function worldOf(members: number, setting: Partial<OverlaySetting> = {}): OverlayWorld {
  return new OverlayWorld(new Dice(1), {
    charts: [gocastChart],
    options: { settings: { beatMs: BEAT_MS } },
    terrain: () => 2,
    members,
    ...setting,
  });
}

function settled(members: number, setting: Partial<OverlaySetting> = {}): OverlayWorld {
  const world = worldOf(members, setting);
  world.start();
  world.runFor(2500);
  return world;
}

function tablesOf(world: OverlayWorld, id: string): GocastContext {
  return world.member(id).contextOf(gocastChart);
}

/** Where the members' chains of parents end. */
function rootsOf(world: OverlayWorld): string[] {
  const ends = [...world.up.keys()].map((start) => {
    let id = start;
    for (let hops = 0; hops <= world.up.size && world.up.has(id); hops++) {
      const { parent } = tablesOf(world, id).tree;
      if (parent === undefined) return id;
      id = parent;
    }
    return 'a loop, or a dead parent';
  });
  return [...new Set(ends)];
}

/** Lets a parcel spread, and gives the share of the members that it has reached. */
function reach(world: OverlayWorld, withinMs: number): number {
  const publications = world.publish();
  world.runFor(withinMs);
  return world.outcome(publications).share;
}

/** The messages that are sent from now on. Those of one type are lost. */
function watch(world: OverlayWorld, lost?: SpreadMessage['type']): SpreadMessage['type'][] {
  const types: SpreadMessage['type'][] = [];
  world.network.filter = (_from, _to, { type }) => {
    types.push(type);
    return type !== lost;
  };
  return types;
}

describe('the conditions on nearby links', () => {
  const tie = (roundTripMs: number, degree = 5): Tie => ({
    peer: `at ${roundTripMs}`,
    roundTripMs,
    degree,
  });
  const five = [20, 40, 60, 80, 100].map((roundTripMs) => tie(roundTripMs));

  it('C1 replaces the longest link whose peer can spare it', () => {
    expect(replaceable([tie(60), tie(80, 4), tie(100, 3)], 10, 5)?.peer).toBe('at 80');
    expect(replaceable([tie(100, 3)], 10, 5)).toBeUndefined();
  });

  it('C2 allows five links over the target', () => {
    expect([hasRoom(9, 5), hasRoom(10, 5)]).toEqual([true, false]);
  });

  it('C3 refuses a link that would be the longest, unless either end is in need', () => {
    expect(isWorthTaking(five, tie(99), 5)).toBe(true);
    expect(isWorthTaking(five, tie(100), 5)).toBe(false);
    expect(isWorthTaking(five.slice(1), tie(100), 5)).toBe(true);
    expect(isWorthTaking(five, tie(100, 2), 5)).toBe(true);
  });

  it('C4 asks for half the round trip, and for more than noise', () => {
    expect(replaceable(five, 50, 5)?.peer).toBe('at 100');
    expect(replaceable(five, 51, 5)).toBeUndefined();
    expect(replaceable([tie(3)], 1, 5)).toBeUndefined();
  });

  it('let one spare link be, and shed the longest once there are two', () => {
    expect(surplus([...five, tie(10)], 5)).toEqual([]);
    expect(surplus([...five, tie(10), tie(90)], 5)).toEqual([tie(100), tie(90)]);
  });
});

describe('routes', () => {
  const route = (distanceMs: number, beat = 1): Route => ({ term: 1, root: 'b', beat, distanceMs });

  it('prevail by the later term, then by the lower root', () => {
    expect(isNewer({ ...route(0), term: 2, root: 'c' }, route(0, 9))).toBe(true);
    expect(isNewer({ ...route(0), root: 'a' }, route(0, 9))).toBe(true);
    expect(isNewer({ ...route(0, 9), root: 'c' }, route(0))).toBe(false);
  });

  it('never lead through a possible descendant, until it has a later beat', () => {
    const offer = { peer: 'p', route: route(30), roundTripMs: 2 };
    expect(bestOffer([offer], route(20), undefined)).toBeUndefined();
    expect(bestOffer([{ ...offer, route: route(30, 2) }], route(20), undefined)?.peer).toBe('p');
  });

  it('change only for a clearly shorter path', () => {
    const parent = { peer: 'parent', route: route(100), roundTripMs: 2 };
    const choice = (distanceMs: number): string | undefined => {
      const other = { ...parent, peer: 'other', route: route(distanceMs) };
      return bestOffer([parent, other], route(102), 'parent')?.peer;
    };
    expect([choice(95), choice(80)]).toEqual(['parent', 'other']);
  });
});

describe('the overlay', () => {
  it('keeps nearby links within a site, and joins the sites by random ones', () => {
    const terrain: Terrain = (from, to) => (from % 2 === to % 2 ? 2 : 40);
    const world = settled(20, { terrain });
    world.runFor(3000);
    const far = { nearby: 0, random: 0 };
    for (const member of world.up.values()) {
      const links = member.contextOf(gocastChart).neighbours.entries();
      const random = links.filter(([, link]) => !link.isNearby);
      expect([1, 2]).toContain(random.length);
      expect([3, 4, 5, 6]).toContain(links.length - random.length);
      for (const [peer, { isNearby }] of links)
        if (terrain(member.number, world.member(peer).number) > 2)
          far[isNearby ? 'nearby' : 'random']++;
    }
    expect(far.nearby).toBeLessThan(6);
    expect(far.random).toBeGreaterThan(4);
  });

  it.each([1, 2, 3])('forms one tree of %i, and then sends little', (members) => {
    const world = settled(members, { options: {} });
    world.runFor(2000);
    const sent = watch(world);
    world.runFor(6000);
    expect(rootsOf(world)).toEqual([SOURCE]);
    expect(sent.length / members / 6).toBeLessThan(3);
  });

  it('stops searching as soon as no link could be much shorter', () => {
    const world = worldOf(12, { options: {} });
    world.start();
    world.runFor(1500);
    const sent = watch(world);
    world.runFor(1000);
    expect(sent.filter((type) => type === 'gocast.probe').length).toBeLessThan(40);
  });

  it('lets a distant member rest, though all refuse it the links that it lacks', () => {
    const world = settled(12, { terrain: (from, to) => (from === 11 || to === 11 ? 20 : 2) });
    world.runFor(3000);
    const { links } = tablesOf(world, memberId(11));
    expect([links.lacks(true), links.quickRoundsLeft]).toEqual([true, 0]);
  });

  it('forms among the few who are up, of many who are listed, and then spares the acceptors', () => {
    const world = worldOf(2000);
    world.start(world.ids.slice(0, 12));
    world.runFor(3000);
    expect(rootsOf(world)).toEqual([SOURCE]);
    let probes = 0;
    world.network.filter = (_from, to, { type }) => {
      if (to === SOURCE && type === 'gocast.probe') probes++;
      return true;
    };
    world.runFor(8 * BEAT_MS);
    expect(probes).toBeLessThan(8);
  });

  it('leaves no link half open when acceptances are lost', () => {
    const world = worldOf(2);
    watch(world, 'gocast.accept');
    world.start([SOURCE]);
    world.runFor(4000);
    world.start([memberId(1)], 0);
    world.runFor(150);
    expect(world.member(SOURCE).neighbours()).toEqual([memberId(1)]);
    expect(world.member(memberId(1)).neighbours()).toEqual([]);
    world.network.filter = (_from, _to, { type }) => type !== 'gocast.probe';
    world.runFor(2 * BEAT_MS);
    expect(world.member(SOURCE).neighbours()).toEqual([]);
  });

  it('grows together again after a partition, though neither side lacks a random link', () => {
    const world = worldOf(20, { acceptors: 2 });
    const sideOf = (id: string): number => world.ids.indexOf(id) % 2;
    world.network.filter = (from, to) => sideOf(from) === sideOf(to);
    world.start();
    world.runFor(6000);
    expect(rootsOf(world)).toHaveLength(2);
    world.network.filter = (_from, _to, message) =>
      message.type !== 'gocast.request' || !message.isNearby;
    world.runFor(4000);
    expect(rootsOf(world)).toEqual([SOURCE]);
  });
});

describe('the tree', () => {
  it('brings each member one copy, before any gossip', () => {
    const world = settled(16);
    world.resetCounts();
    expect(reach(world, 50)).toBe(1);
    world.runFor(1000);
    const copies = world.ids.slice(1).map((id) => world.member(id).copies.received);
    expect(new Set(copies)).toEqual(new Set([1]));
  });

  it("is taken over by one of a dead root's neighbours", () => {
    const world = settled(16);
    const heirs = world.member(SOURCE).neighbours();
    world.crash(SOURCE);
    world.runFor(5 * BEAT_MS);
    const roots = rootsOf(world);
    expect(roots).toHaveLength(1);
    expect(heirs).toContain(roots[0]);
  });

  it('leaves a parent that fails to bring a beat, without waiting for the next', () => {
    const world = settled(10);
    const child =
      world.ids.find((id) => id !== SOURCE && !tablesOf(world, id).tree.isHeir) ?? SOURCE;
    const { tree } = tablesOf(world, child);
    const { parent } = tree;
    world.network.filter = (from, to) => from !== parent || to !== child;
    world.runFor(BEAT_MS);
    expect([parent, undefined]).not.toContain(tree.parent);
  });

  it('keeps its root for as long as that beats', () => {
    const world = settled(6);
    world.runFor(8 * BEAT_MS);
    expect(tablesOf(world, SOURCE).tree.route?.term).toBe(1);
  });

  it('moves its root to the new source at a failover', () => {
    const world = settled(12, { acceptors: 2 });
    world.crash(SOURCE);
    world.failOver(memberId(1));
    world.runFor(100);
    expect(rootsOf(world)).toEqual([memberId(1)]);
    expect(reach(world, 50)).toBe(1);
  });

  it('takes back a root and a relay that restart with no memory', () => {
    const world = settled(12);
    const restarted = [SOURCE, ...tablesOf(world, SOURCE).tree.branches().slice(0, 1)];
    for (const id of restarted) world.crash(id);
    world.start(restarted);
    world.runFor(2500);
    expect(rootsOf(world)).toEqual([SOURCE]);
    expect(reach(world, 50)).toBe(1);
  });
});

describe('gossip', () => {
  it('reaches everyone with no tree at all', () => {
    const world = settled(12);
    watch(world, 'gocast.push');
    expect(reach(world, 2500)).toBe(1);
  });

  it('has a pulled parcel go on along the tree', () => {
    const world = settled(12);
    world.network.filter = (from, _to, { type }) =>
      from === SOURCE ? type !== 'gocast.push' : type !== 'gocast.gossip';
    expect(world.member(SOURCE).neighbours().length).toBeLessThan(11);
    expect(reach(world, 1000)).toBe(1);
  });

  it('pulls nothing until the tree has had its time', () => {
    const world = settled(2);
    const sent = watch(world, 'gocast.push');
    expect(reach(world, 290)).toBe(0);
    expect(sent).toContain('gocast.gossip');
    expect(sent).not.toContain('spread.pull');
    world.runFor(150);
    expect(world.outcome().share).toBe(1);
  });

  it('gives a large parcel longer to come, before the first pull and before the next', () => {
    const world = settled(2, { parcelBytes: 4 * MiB });
    let pulls = 0;
    world.network.filter = (_from, _to, { type }) => {
      if (type === 'spread.pull') pulls++;
      return type !== 'gocast.push' && type !== 'spread.parcels';
    };
    world.publish();
    const counts = [800, 800, 800].map((durationMs) => {
      world.runFor(durationMs);
      return pulls;
    });
    expect(counts).toEqual([0, 1, 2]);
  });

  it('mends loss on the WAN preset, within the grace that repair gives it', () => {
    const timing = TIMING_PRESETS.wan;
    const world = worldOf(10, { timing, options: {}, terrain: () => 200 });
    world.start();
    world.runFor(20_000);
    world.network.filter = (from, _to, { type }) => from !== SOURCE || type !== 'gocast.push';
    expect(reach(world, gocast.graceMs(timing, 10))).toBe(1);
  });

  it('passes on from the log what a member has by other means', () => {
    const world = settled(3, { acceptors: 2 });
    const plain = memberId(2);
    world.network.filter = (from, to, { type }) =>
      from !== SOURCE || (type !== 'gocast.push' && (to !== plain || type !== 'gocast.gossip'));
    expect(reach(world, 1500)).toBe(1);
  });

  it('delivers everything through loss, with a fifth of the members dead', () => {
    const world = settled(20);
    for (const id of world.ids.slice(-4)) world.crash(id);
    world.network.conditions = { ...world.network.conditions, loss: 0.1 };
    for (let count = 0; count < 10; count++) reach(world, 50);
    world.runFor(2500);
    expect(world.outcome().share).toBe(1);
  });

  it('tells a member that starts late of the latest parcels only', () => {
    const world = worldOf(3);
    world.start(world.ids.slice(0, 2));
    world.runFor(1000);
    reach(world, 3000);
    const late = memberId(2);
    world.start([late], 0);
    reach(world, 0);
    world.member(late).level = 0;
    world.runFor(1500);
    expect([...world.member(late).deliveredAt.keys()]).toEqual([2]);
  });
});
