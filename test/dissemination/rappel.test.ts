import { describe, expect, it } from '@jest/globals';
import {
  apartMs,
  parentOf,
  pathsIn,
  subscribersIn,
  tablesOf,
} from '../../bench/papers/rappel/shape.js';
import { mean } from '../../bench/papers/statistics.js';
import { WHOLE_FEED } from '../../core/feeds.js';
import { filterOf, mayHold } from '../../dissemination/rappel/bloom.js';
import { Candidates } from '../../dissemination/rappel/candidates.js';
import { waveOf } from '../../dissemination/rappel/seniority.js';
import type { Settings } from '../../dissemination/rappel/settings.js';
import { rappel } from '../../dissemination/rappel/strategy.js';
import { ancestorToRejoin } from '../../dissemination/rappel/tree.js';
import { utility, victimFor, type Profile } from '../../dissemination/rappel/utility.js';
import { Dice } from '../../sim/dice.js';
import { clustered, flat, INTERNET } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

const SETTLING_MS = 4000;
const ROOT = memberId(0);
const HEIR = memberId(1);

interface Scene extends Partial<OverlaySetting> {
  readonly settings?: Partial<Settings>;
  readonly late?: string;
}

/** By default a small, deep tree that no rejoin disturbs. */
function settled({ members = 12, settings, late, ...more }: Scene = {}): OverlayWorld {
  const dice = new Dice(7);
  const world = new OverlayWorld(dice, {
    charts: rappel.charts,
    members,
    acceptors: 2,
    terrain: clustered(dice.fork(), members, { ...INTERNET, sites: 4 }),
    options: { settings: { fanout: 2, rejoinMs: 1e9, ...settings } },
    ...more,
  });
  world.start(world.ids.filter((id) => id !== late));
  world.runFor(SETTLING_MS);
  return world;
}

/** Publishes, and gives the share delivered in that time. */
function shareWithin(world: OverlayWorld, durationMs: number, feeds?: string[]): number {
  const made = world.publish(feeds);
  world.runFor(durationMs);
  return world.outcome(made).share;
}

/** Fills with the receivers of each message of that type. */
function watch(world: OverlayWorld, type: string): string[] {
  const receivers: string[] = [];
  world.network.filter = (_, to, message) => {
    if (message.type === type) receivers.push(to);
    return true;
  };
  return receivers;
}

/** A child of the root that has a child. */
function branchOf(world: OverlayWorld): { head: string; child: string } {
  const child = pathsIn(world).find(({ hops }) => hops === 2)?.id;
  const head = child && parentOf(world, child);
  if (!child || !head) throw new Error('The tree is too shallow.');
  return { head, child };
}

function expectWhole(world: OverlayWorld): void {
  expect(pathsIn(world).map(({ id }) => id)).toEqual(subscribersIn(world));
}

describe("rappel's rules", () => {
  const at = (x: number, ...feeds: string[]): Profile => {
    return { place: { x, y: 0, z: 0 }, filter: filterOf(feeds) };
  };

  it("has a Bloom filter that holds its feeds, with about the paper's false positives", () => {
    const feeds = Array.from({ length: 4100 }, (_, topic) => `#${topic}`);
    const filter = filterOf(feeds.slice(0, 100));
    const held = feeds.map((feed) => Number(mayHold(filter, feed)));
    expect(mean(held.slice(0, 100))).toBe(1);
    expect(mean(held.slice(100))).toBeCloseTo(0.016, 2);
  });

  it('values a friend for being near, and doubly for a feed that no other has', () => {
    const own = at(0, 'a');
    expect(utility(own, [at(10, 'a')])).toBeCloseTo(0.2);
    expect(utility(own, [at(10, 'a'), at(20, 'a')])).toBeCloseTo(0.15);
    expect(utility(own, [at(10, 'b')])).toBe(0);
    expect(utility(own, [own])).toBeLessThan(Infinity);
  });

  it('swaps the least useful friend, and none for a gain under one percent', () => {
    const friends = new Map(Object.entries({ near: at(10, 'a'), far: at(50, 'a') }));
    expect(victimFor(at(0, 'a'), friends, at(20, 'a'))).toBe('far');
    expect(victimFor(at(0, 'a'), friends, at(49, 'a'))).toBeUndefined();
  });

  it('audits the candidate with the most votes once, and forgets the stalest', () => {
    const candidates = new Candidates(2);
    for (const id of ['stale', 'stale', 'stale', 'liked', 'liked', 'other']) candidates.vote(id);
    expect(candidates.favourite).toBe('liked');
    candidates.markAudited('liked');
    expect(candidates.favourite).toBe('other');
  });

  it('rejoins above the parent, each step up five times less often', () => {
    const ancestors = ['parent', 'second', 'third', 'root'];
    const chosen = Array.from({ length: 31 }, (_, n) =>
      ancestorToRejoin(ancestors, 5, (n + 0.5) / 31),
    );
    expect(ancestors.map((id) => chosen.filter((each) => each === id).length)).toEqual([
      0, 25, 5, 1,
    ]);
    expect(ancestorToRejoin(['root'], 5, 0.5)).toBeUndefined();
  });
});

describe("rappel's overlay", () => {
  it('predicts delays by coordinates, and pushes each parcel once down a tree that follows them', () => {
    const world = settled({ members: 30, options: {} });
    const { terrain } = world.network.conditions;
    const ids = subscribersIn(world);
    const misfitsMs = ids.map(
      (id) => apartMs(world, id, ROOT) - terrain(0, world.member(id).number),
    );
    expect(mean(misfitsMs.map(Math.abs))).toBeLessThan(5);
    for (const id of ids)
      expect(apartMs(world, parentOf(world, id) ?? id, ROOT)).toBeLessThan(
        apartMs(world, id, ROOT),
      );

    expect(shareWithin(world, 600)).toBe(1);
    expect(Math.max(...[...world.up.values()].map(({ copies }) => copies.sent))).toBe(5);
    expect(ids.map((id) => world.member(id).copies.received)).toEqual(ids.map(() => 1));
  });

  it('locates most members in a few rounds, and then sends little', () => {
    const world = settled({ members: 50, options: {} });
    const juniors = [...world.up.values()].filter((member) => waveOf(member) > 0);
    expect(juniors.length).toBeGreaterThan(25);
    for (const { self } of juniors) expect(tablesOf(world, self).rounds).toBeLessThan(6);
    world.resetCounts();
    world.runFor(6000);
    expect(mean([...world.up.values()].map(({ load }) => load.sent / 6))).toBeLessThan(4);
  });

  it('sends an orphan up from a branch that would be a detour', () => {
    const world = settled();
    const { head, child } = branchOf(world);
    const { forest, coordinates } = tablesOf(world, child);
    const tree = forest.plant(WHOLE_FEED);
    tree.above &&= { ...tree.above, routeMs: 1e6 };
    const from = pathsIn(world).find(({ id, hops }) => hops === 1 && id !== head)?.id ?? '';
    const place = { ...coordinates.place, z: 1000 };
    const search = { isDescending: false, avoided: [], routeMs: null };
    const redirected = watch(world, 'rappel.redirect');
    world.member(child).tell({ type: 'rappel.join', from, feed: WHOLE_FEED, place, ...search });
    expect(redirected).toEqual([from]);
    expect(tree.children.has(from)).toBe(false);
  });

  it('sends a member only its feeds, also once they change, and needs no root that subscribes', () => {
    const dealt = (shift: number) => (member: number) => {
      return { feeds: member < 2 ? [] : [`#${(member + shift) % 3}`] };
    };
    const world = settled({ describe: dealt(0) });
    expect(shareWithin(world, 600, world.roll.feeds)).toBe(1);
    world.enrol(dealt(1));
    const wanted = [{ feed: '#0', bounds: [1, 1] }];
    world.member(ROOT).tell({ type: 'spread.pull', from: memberId(3), wanted });
    expect(shareWithin(world, 3500, world.roll.feeds)).toBe(1);
    for (const { copies } of world.up.values()) expect(copies.unwanted).toBe(0);
  });

  it('trades its first friends for nearer ones by audits', () => {
    const world = settled({ members: 20, settings: { friends: 2, auditMs: SETTLING_MS / 8 } });
    world.runFor(4000);
    const { terrain } = world.network.conditions;
    const delaysMs = [...world.up.values()].flatMap(({ self, number }) =>
      tablesOf(world, self)
        .friends.ids()
        .map((id) => terrain(number, world.member(id).number)),
    );
    expect(delaysMs.length).toBeGreaterThan(36);
    // Another site is tens of milliseconds away.
    expect(mean(delaysMs)).toBeLessThan(15);
  });

  it('lets a late member join through a friend, and pull nothing from before its start', () => {
    const late = memberId(11);
    const world = settled({ late, describe: (member) => (member < 2 ? { feeds: [] } : {}) });
    shareWithin(world, 600);
    const asked = watch(world, 'rappel.join');
    world.start([late]);
    world.runFor(200);
    expect(shareWithin(world, SETTLING_MS)).toBe(1);
    expect(subscribersIn(world)).toContain(asked[0]);
    expect(world.member(late).copies.received).toBe(1);
  });

  it('shortens routes by periodic rejoins once the root has moved, and misses nothing', () => {
    const world = settled({ members: 20, settings: { fanout: 3, rejoinMs: 1000 } });
    const stretch = (): number => mean(pathsIn(world).map((path) => path.stretch));
    world.failOver(HEIR);
    world.runFor(300);
    const before = stretch();
    for (let left = 8; left > 0; left--) shareWithin(world, 1000);
    world.runFor(1000);
    expect(stretch()).toBeLessThan(before / 2);
    expect(world.outcome().share).toBe(1);
  });
});

describe('rappel under faults', () => {
  it('pulls a lost parcel when the next shows the lapse, or else when an ack does', () => {
    const world = settled();
    world.network.filter = (_, __, { type }) => type !== 'rappel.update';
    expect(shareWithin(world, 4000)).toBe(1);

    const lost = world.publish();
    world.network.filter = (_, __, { type }) => type !== 'rappel.ack';
    world.publish();
    world.runFor(1200);
    expect(world.outcome(lost).share).toBe(1);
  });

  it('forms and delivers everything when a tenth of all messages are lost', () => {
    const world = settled({ loss: 0.1, settings: { rejoinMs: 2000 } });
    for (let left = 10; left > 0; left--) shareWithin(world, 200);
    world.runFor(5000);
    expect(world.outcome().share).toBe(1);
  });

  it('pulls from a new parent what a crashed one owed, within the grace', () => {
    const world = settled({ terrain: flat(new Dice(1), 0.2, 0.4) });
    world.crash(branchOf(world).head);
    expect(shareWithin(world, rappel.graceMs(world.timing, 12))).toBe(1);
  });

  it('mends the tree when a parent restarts with no memory, and at once when one leaves', () => {
    const world = settled();
    const { head } = branchOf(world);
    world.crash(head);
    world.start([head]);
    expect(shareWithin(world, 5000)).toBe(1);
    expectWhole(world);

    world.leave(branchOf(world).head);
    world.runFor(1500);
    expectWhole(world);
  });

  it('lets any acceptor publish, and hands the trees to the next root without one join', () => {
    const world = settled();
    world.runFor(1000);
    const asked = watch(world, 'rappel.join');
    world.publish([WHOLE_FEED], HEIR);
    world.crash(ROOT);
    world.failOver(HEIR);
    shareWithin(world, 3500);
    expect(world.outcome().share).toBe(1);
    expectWhole(world);
    expect(asked).toEqual([]);
  });

  it('finds another way in for a member that cannot hear the root', () => {
    const world = settled();
    const { head } = branchOf(world);
    world.network.filter = (from, to) => from !== ROOT || to !== head;
    expect(shareWithin(world, 14_000)).toBe(1);
  });

  it('breaks a loop, by the ancestors that acks carry', () => {
    const world = settled();
    const { head, child } = branchOf(world);
    const [upper, lower] = [tablesOf(world, head), tablesOf(world, child)];
    upper.forest.plant(WHOLE_FEED).parent = child;
    lower.forest.plant(WHOLE_FEED).children.add(head, upper.coordinates.place);
    world.runFor(4000);
    expectWhole(world);
  });

  it('runs alone, and sends nothing to a stranger', () => {
    const world = settled({ members: 1, acceptors: 1 });
    const [root, from, place] = [world.member(ROOT), 'stranger', { x: 0, y: 0, z: 0 }];
    const search = { isDescending: false, avoided: [], routeMs: null };
    root.tell({ type: 'rappel.join', from, feed: WHOLE_FEED, place, ...search });
    root.tell({ type: 'rappel.befriend', from, friends: [from] });
    shareWithin(world, 4000);
    expect(root.load.sent).toBe(0);
  });
});
