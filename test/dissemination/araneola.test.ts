import { describe, expect, it } from '@jest/globals';
import { graphOf, isConnected } from '../../bench/papers/araneola/graph.js';
import { KiB, MiB } from '../../core/limits.js';
import { overlay } from '../../dissemination/araneola/overlay.js';
import { shiftOf, spareLinks } from '../../dissemination/araneola/reduction.js';
import { araneola } from '../../dissemination/araneola/strategy.js';
import type { SpreadMessage } from '../../dissemination/contract.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

function worldOf(members: number, setting: Partial<OverlaySetting> = {}): OverlayWorld {
  const dice = new Dice(members);
  const terrain = flat(dice.fork(), 0.2, 1);
  const options = { settings: { nearby: 0 } };
  return new OverlayWorld(dice, { charts: araneola.charts, members, terrain, options, ...setting });
}

function running(members: number, setting: Partial<OverlaySetting> = {}, forMs = 2000) {
  const world = worldOf(members, setting);
  world.start(world.ids, 0);
  world.runFor(forMs);
  return world;
}

function degrees(world: OverlayWorld): number[] {
  return [...world.up.values()].map((member) => member.neighbours().length);
}

function deliveredShare(world: OverlayWorld, withinMs = 1000): number {
  const publications = world.publish();
  world.runFor(withinMs);
  return world.outcome(publications).share;
}

/** Copies sent for each delivery, of a burst of parcels that all arrive in time. */
function copiesInBurst(world: OverlayWorld, parcels: number, withinMs: number): number {
  world.resetCounts();
  const burst = Array.from({ length: parcels }, () => world.publish()).flat();
  world.runFor(withinMs);
  const { share, due } = world.outcome(burst);
  expect(share).toBe(1);
  return [...world.up.values()].reduce((total, { copies }) => total + copies.sent, 0) / due;
}

function record(world: OverlayWorld, type: SpreadMessage['type']) {
  const sent: { from: string; to: string }[] = [];
  world.network.filter = (from, to, message) => {
    if (message.type === type) sent.push({ from, to });
    return true;
  };
  return sent;
}

describe('the reduction rules', () => {
  const crowding = (...all: number[]) => {
    return { target: 3, peers: all.map((degree, at) => ({ id: `p${at}`, degree, needed: false })) };
  };

  it('Rule 1 takes neither end below the target', () => {
    expect(spareLinks(crowding(6, 5, 4, 4, 3))).toEqual(['p0', 'p1']);
    expect(spareLinks(crowding(4, 3, 3, 3, 3))).toEqual(['p0']);
    expect(spareLinks(crowding(6, 6, 6))).toEqual([]);
  });

  it('Rule 2 passes a link only to a neighbour with two fewer', () => {
    expect(shiftOf(crowding(3, 3, 3, 3, 3))).toEqual({ moved: 'p0', taker: 'p4' });
    expect(shiftOf(crowding(3, 3, 3, 3))).toBeUndefined();
  });
});

describe("araneola's overlay", () => {
  it('every degree ends at five or six, no two sixes are linked, and then it rests', () => {
    const world = running(40, {}, 20_000);
    const graph = graphOf(world);
    expect(new Set(degrees(world))).toEqual(new Set([5, 6]));
    for (const peers of graph.filter(({ length }) => length === 6))
      expect(peers.map((peer) => graph[peer]?.length)).toEqual([5, 5, 5, 5, 5, 5]);
    world.resetCounts();
    world.runFor(3000);
    expect(graphOf(world)).toEqual(graph);
    for (const { load } of world.up.values()) expect(load.sent).toBeLessThanOrEqual(12);
  });

  it('a crowded member whose neighbours can spare nothing passes its links on', () => {
    const world = running(30, {}, 15_000);
    const linksOf = (id: string) => world.member(id).contextOf(overlay).random.links;
    const isolated = (id: string) =>
      [id, ...world.member(id).neighbours()].every((each) => linksOf(each).degree === 5);
    const hub = world.ids.find(isolated)!;
    // The hub comes between the two ends of another link, so that its degree alone changes.
    const free = (id: string) => linksOf(hub).isNew(id) && linksOf(id).degree === 5;
    const one = world.ids.find((id) => free(id) && world.member(id).neighbours().some(free))!;
    const other = world.member(one).neighbours().find(free)!;
    for (const [end, former] of [
      [one, other],
      [other, one],
    ] as const) {
      linksOf(end).remove(former);
      linksOf(end).add({ from: hub, degree: 7, needed: false });
      linksOf(hub).add({ from: end, degree: 5, needed: false });
    }
    expect(linksOf(hub).degree).toBe(7);
    world.runFor(10_000);
    expect(Math.max(...degrees(world))).toBeLessThanOrEqual(6);
  });

  it('a few members among hundreds that are down meet through an acceptor, which redirects', () => {
    const world = worldOf(600);
    const redirects = record(world, 'araneola.redirect');
    world.start(world.ids.slice(0, 16));
    world.runFor(3000);
    expect(redirects.length).toBeGreaterThan(0);
    expect(Math.max(...degrees(world))).toBeLessThanOrEqual(10);
    expect(deliveredShare(world)).toBe(1);
  });

  it.each([
    ['at once if it leaves', 'leave', 1200],
    ['after a silence if it crashes', 'crash', 8000],
  ] as const)('a neighbour is replaced %s', (_, exit, withinMs) => {
    const world = running(20);
    for (const id of world.ids.slice(16)) world[exit](id);
    world.runFor(withinMs);
    expect(graphOf(world).map(({ length }) => length)).toEqual(degrees(world));
    expect(Math.min(...degrees(world))).toBeGreaterThanOrEqual(5);
  });

  it('no link stays half open after heavy loss and a restart', () => {
    const world = running(20, { loss: 0.4 }, 4000);
    world.network.conditions = { ...world.network.conditions, loss: 0 };
    world.crash(memberId(7));
    world.start([memberId(7)]);
    world.runFor(4000);
    const graph = graphOf(world);
    for (const [member, peers] of graph.entries())
      for (const peer of peers) expect(graph[peer]).toContain(member);
  });

  it('two sides that have each built a whole overlay join again, and stay joined', () => {
    const world = worldOf(24, { options: { settings: { degree: 4, nearby: 0 } } });
    world.network.filter = (from, to) => from < memberId(12) === to < memberId(12);
    world.start();
    world.runFor(15_000);
    world.network.filter = undefined;
    world.runFor(3000);
    expect(isConnected(graphOf(world))).toBe(false);
    world.publish();
    world.runFor(15_000);
    expect(deliveredShare(world)).toBe(1);
  });

  it('nearby links go to close members, and there are at most three', () => {
    const terrain = (from: number, to: number) => (from % 4 === to % 4 ? 1 : 40);
    const world = running(40, { terrain, options: {} }, 3000);
    const nearby = [...world.up.values()].map((member) => {
      const peers = member.contextOf(overlay).nearby.links.neighbours.ids();
      return peers.map((peer) => terrain(member.number, world.member(peer).number));
    });
    const delays = nearby.flat();
    expect(Math.max(...nearby.map(({ length }) => length))).toBe(3);
    expect(delays.filter((delayMs) => delayMs === 1).length / delays.length).toBeGreaterThan(0.7);
  });

  it('a member that is taken off the roll loses its links', () => {
    const world = running(8);
    world.roll = worldOf(7).roll;
    world.runFor(2000);
    for (const member of world.up.values()) expect(member.neighbours()).not.toContain(memberId(7));
  });
});

describe("araneola's gossip", () => {
  it('each member is sent one copy of each parcel', () => {
    const world = running(20);
    for (let count = 0; count < 5; count++) expect(deliveredShare(world, 200)).toBe(1);
    for (const id of world.ids.slice(1)) expect(world.member(id).copies.received).toBe(5);
  });

  it('an unanswered pull goes to another neighbour that told of the parcel', () => {
    const world = running(6);
    const victim = memberId(3);
    let deaf: string | undefined;
    world.network.filter = (from, to, { type }) =>
      type !== 'spread.pull' || from !== victim || to !== (deaf ??= to);
    expect(deliveredShare(world, 500)).toBe(1);
    expect(deaf).toBeDefined();
  });

  it('a far neighbour is given the time that it has been seen to need', () => {
    const world = running(8, { terrain: () => 200 });
    copiesInBurst(world, 1, 2000);
    expect(copiesInBurst(world, 5, 2000)).toBe(1);
  });

  it('a burst that is too large for one answer waits for no retry', () => {
    expect(copiesInBurst(running(4, { parcelBytes: MiB }), 30, 150)).toBe(1);
  });

  it('a large parcel is not pulled again while it is on its way', () => {
    const bandwidth = { bytesPerMs: 10 * KiB, bufferBytes: 64 * MiB };
    expect(copiesInBurst(running(3, { parcelBytes: 4 * MiB, bandwidth }), 1, 2000)).toBe(1);
  });

  it('a pull is not repeated for an entry that the member has repaired meanwhile', () => {
    const world = running(2);
    let pulls = 0;
    world.network.filter = (_, __, { type }) => type !== 'spread.pull' || ++pulls < 0;
    const [publication] = world.publish();
    world.runFor(50);
    world.member(memberId(1)).deliver(publication!.parcel);
    world.runFor(2000);
    expect(pulls).toBe(1);
  });

  it('a lost id is told again, so two members need no second path', () => {
    const world = running(2);
    world.network.filter = () => false;
    const publications = world.publish();
    world.runFor(100);
    world.network.filter = undefined;
    world.runFor(1000);
    expect(world.outcome(publications).share).toBe(1);
  });

  it('everything arrives though a fifth of all messages is lost', () => {
    const world = running(20, { loss: 0.2 });
    for (let count = 0; count < 10; count++) deliveredShare(world, 30);
    world.runFor(3000);
    expect(world.outcome().share).toBe(1);
  });

  it('an acceptor relays from its log, and a new source is heard', () => {
    const world = running(4, { acceptors: 3 });
    const [first, second, , plain] = world.ids;
    world.network.filter = (from, to) => from !== first || to !== plain;
    expect(deliveredShare(world)).toBe(1);
    expect(world.member(second!).copies.received).toBe(0);
    world.crash(first!);
    world.failOver(second!);
    expect(deliveredShare(world)).toBe(1);
  });

  it('a restarted member gets what is new, and pulls no history', () => {
    const world = running(10);
    deliveredShare(world, 100);
    world.crash(memberId(4));
    world.start([memberId(4)]);
    world.runFor(700);
    expect(deliveredShare(world)).toBe(1);
    expect(world.member(memberId(4)).copies.received).toBe(1);
  });
});
