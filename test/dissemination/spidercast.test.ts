import { describe, expect, it } from '@jest/globals';
import { graphOf, isConnected } from '../../bench/papers/araneola/graph.js';
import { drawInterest } from '../../bench/papers/spidercast/workload.js';
import { WHOLE_FEED } from '../../core/feeds.js';
import { Roll } from '../../dissemination/roll.js';
import { atRandom, greedily } from '../../dissemination/spidercast/choice.js';
import { overlay } from '../../dissemination/spidercast/overlay.js';
import { spidercast } from '../../dissemination/spidercast/strategy.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

type Interest = (member: number) => readonly string[];

const GREEDY_ALONE = { options: { settings: { random: 0 } } };

/** The first member publishes, and subscribes to no topic. */
function described(interest: Interest): OverlaySetting['describe'] {
  return (member) => ({ feeds: member === 0 ? [WHOLE_FEED] : interest(member) });
}

function mixed(seed: number): Interest {
  return (member) =>
    drawInterest(new Dice(100 * seed + member), { topics: 8, subscriptions: 3, skew: 0.5 });
}

function worldOf(members: number, interest: Interest, setting: Partial<OverlaySetting> = {}) {
  const dice = new Dice(members);
  const terrain = flat(dice.fork(), 0.2, 1);
  const { charts } = spidercast;
  return new OverlayWorld(dice, {
    charts,
    members,
    terrain,
    describe: described(interest),
    ...setting,
  });
}

function running(...args: Parameters<typeof worldOf>): OverlayWorld {
  const world = worldOf(...args);
  world.start(world.ids, 0);
  world.runFor(4000);
  return world;
}

function deliveredShare(world: OverlayWorld, feeds = world.roll.feeds, withinMs = 1000): number {
  const publications = world.publish(feeds);
  world.runFor(withinMs);
  return world.outcome(publications).share;
}

function unwanted(world: OverlayWorld): number {
  return [...world.up.values()].reduce((total, { copies }) => total + copies.unwanted, 0);
}

/** Whether these peers give each of the member's feeds so many subscribers, or all that it has. */
function covers({ roll }: OverlayWorld, id: string, peers: readonly string[], times: number) {
  return roll.feedsOf(id).every((feed) => {
    const having = peers.filter((peer) => roll.feedsOf(peer).includes(feed));
    return having.length >= Math.min(times, roll.subscribersOf(feed).length - 1);
  });
}

function expectCoveredAndLean(world: OverlayWorld): void {
  const needs = (id: string, peer: string) => {
    const others = world.member(id).neighbours();
    return !covers(
      world,
      id,
      others.filter((other) => other !== peer),
      3,
    );
  };
  for (const [id, member] of world.up) {
    expect(covers(world, id, member.neighbours(), 3)).toBe(true);
    for (const peer of member.neighbours()) expect(needs(id, peer) || needs(peer, id)).toBe(true);
  }
}

describe('the choice of a neighbour', () => {
  const interests = { a: ['x'], b: ['x', 'y', 'z'], c: ['z'], d: ['y'] };
  const roll = new Roll(
    Object.entries(interests).map(([id, feeds]) => ({ id, domain: '', feeds })),
  );

  it('greedy coverage prefers whoever has most of the feeds that lack links', () => {
    expect([...greedily(roll, ['x', 'y'])]).toEqual([['b'], ['a', 'd']]);
  });

  it('random coverage takes anyone that has one of them', () => {
    expect([...atRandom(roll, ['x', 'y'])]).toEqual([['a', 'b', 'd']]);
  });
});

describe("spidercast's overlay", () => {
  it('each feed gets three neighbours, and no link stays that neither end needs', () => {
    expectCoveredAndLean(running(40, mixed(1), GREEDY_ALONE));
  });

  it('a member refuses to end a link that it needs', () => {
    const world = running(4, () => ['#a'], GREEDY_ALONE);
    const [asker, asked] = [world.member(memberId(1)), world.member(memberId(2))];
    const answers: string[] = [];
    world.network.filter = (_, __, { type }) => answers.push(type) > 0;
    asked.tell({
      type: 'spidercast.disconnect',
      from: asker.self,
      random: false,
      degree: 9,
      needed: false,
    });
    expect(answers).toEqual(['spidercast.pulse']);
    expect(asked.neighbours()).toContain(asker.self);
  });

  it('random coverage joins the cliques of like members that greedy coverage leaves', () => {
    const cliques: Interest = (member) => ['*', `#${Math.ceil(member / 4)}`];
    const isWhole = (world: OverlayWorld) => isConnected(graphOf(world, world.ids.slice(1)));
    expect(isWhole(running(17, cliques, GREEDY_ALONE))).toBe(false);
    expect(isWhole(running(17, cliques))).toBe(true);
  });

  it('a feed that has come apart is joined once it carries something', () => {
    const world = worldOf(12, () => [WHOLE_FEED], GREEDY_ALONE);
    world.network.filter = (from, to) => from < memberId(6) === to < memberId(6);
    world.start();
    world.runFor(8000);
    world.network.filter = undefined;
    expect(deliveredShare(world)).toBeLessThan(1);
    world.runFor(10_000);
    expect(deliveredShare(world)).toBe(1);
  });

  it('a full member redirects, and the asker next tries the neighbour that it names', () => {
    // Members 1 and 2 match each other best, and 1 is filled up while 2 is down.
    const world = worldOf(30, (member) => (member <= 2 ? ['#a', '#b'] : ['#a']), GREEDY_ALONE);
    const [full, late] = [memberId(1), memberId(2)];
    world.start(world.ids.filter((id) => id !== late));
    world.runFor(200);
    const [{ links }] = world.member(full).contextOf(overlay).sorts;
    // Twice the limit, at which even a needed link has no room.
    for (const from of world.ids.slice(3, 25)) links.add({ from, degree: 3, needed: true });
    const asked: string[] = [];
    let named: string | null | undefined;
    world.network.filter = (from, to, message) => {
      if (message.type === 'spidercast.redirect' && to === late) named = message.peer;
      if (message.type === 'spidercast.connect' && from === late) asked.push(to);
      return true;
    };
    world.start([late], 0);
    world.runFor(200);
    expect(asked.slice(0, 2)).toEqual([full, named]);
  });

  it('links follow a change of interests, and so do parcels', () => {
    const world = running(24, mixed(1), GREEDY_ALONE);
    world.enrol(described(mixed(2)));
    world.runFor(6000);
    expectCoveredAndLean(world);
    expect(deliveredShare(world)).toBe(1);
    expect(unwanted(world)).toBe(0);
  });

  it('members that crash are replaced, and one that restarts is served again', () => {
    const world = running(24, mixed(3));
    for (const id of world.ids.slice(16)) world.crash(id);
    world.start([memberId(20)]);
    world.runFor(8000);
    for (const member of world.up.values())
      expect(member.neighbours().filter((id) => !world.up.has(id))).toEqual([]);
    expect(deliveredShare(world, world.roll.feeds, 2000)).toBe(1);
  });
});

describe("spidercast's parcels", () => {
  it('they reach every subscriber and nobody else, though a fifth of all messages is lost', () => {
    const world = running(24, mixed(4), { loss: 0.2 });
    expect(deliveredShare(world, world.roll.feeds, 3000)).toBe(1);
    expect(unwanted(world)).toBe(0);
  });

  it('a member that pulls from a feed that is not its own gets nothing', () => {
    const world = running(5, (member) => [member === 4 ? '#b' : '#a']);
    deliveredShare(world, ['#a']);
    const wanted = [{ feed: '#a', bounds: [1, 1] }];
    world.member(memberId(1)).tell({ type: 'spread.pull', from: memberId(4), wanted });
    world.runFor(10);
    expect(unwanted(world)).toBe(0);
  });

  it('the publisher tries a lone subscriber again when a handover is lost', () => {
    const world = running(2, () => ['#a']);
    let handovers = 0;
    world.network.filter = (_, __, { type }) => type !== 'spidercast.handover' || ++handovers > 2;
    expect(deliveredShare(world, ['#a'], 3000)).toBe(1);
    expect(handovers).toBe(3);
  });

  it('the publisher finds the few live subscribers, and keeps to them', () => {
    const world = worldOf(31, () => ['#a']);
    world.start(world.ids.slice(0, 4));
    world.runFor(4000);
    expect(deliveredShare(world, ['#a'], 4000)).toBe(1);
    expect(deliveredShare(world, ['#a'], 20)).toBe(1);
  });

  it('a busy feed whose subscribers are mostly down costs the publisher few copies', () => {
    const world = worldOf(500, () => ['#a']);
    world.start(world.ids.slice(0, 2), 0);
    world.runFor(1);
    const publisher = world.member(world.source);
    for (let count = 0; count < 200; count++) deliveredShare(world, ['#a'], 2);
    world.runFor(5000);
    expect(publisher.copies.sent).toBeLessThan(5 * 200);
  });

  it('a burst on a feed that has no contacts yet arrives whole', () => {
    const world = running(6, () => ['*', '#a']);
    for (let count = 0; count < 50; count++) world.publish(['*', '#a']);
    world.runFor(400);
    expect(world.outcome().share).toBe(1);
  });

  it('far subscribers are given the time that they have been seen to need', () => {
    const world = running(8, () => ['#a'], { terrain: () => 200 });
    deliveredShare(world, ['#a'], 2000);
    world.resetCounts();
    expect(deliveredShare(world, ['#a'], 2000)).toBe(1);
    expect(world.member(world.source).copies.sent).toBe(3);
  });

  it('they come from a new source after a failover', () => {
    const interest: Interest = (member) => (member === 1 ? [WHOLE_FEED] : mixed(5)(member));
    const world = running(12, interest, { acceptors: 2 });
    world.crash(world.source);
    world.failOver(memberId(1));
    expect(deliveredShare(world)).toBe(1);
  });
});
