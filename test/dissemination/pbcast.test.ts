import { describe, expect, it } from '@jest/globals';
import { invariant } from '../../core/errors.js';
import { KiB, MiB } from '../../core/limits.js';
import { digestOf, idsIn } from '../../dissemination/common/ids.js';
import { MulticastTree } from '../../dissemination/common/multicast-tree.js';
import { pbcastChart } from '../../dissemination/pbcast/chart.js';
import { DEFAULT_SETTINGS, type Settings } from '../../dissemination/pbcast/settings.js';
import { pbcast } from '../../dissemination/pbcast/strategy.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';
import { ofType, watch, type Sent } from '../support/overlay-traffic.js';

const [SOURCE, SECOND, THIRD] = [memberId(0), memberId(1), memberId(2)];
const inThreeDomains = (member: number) => ({ domain: `d${member % 3}` });
const isMulticast = ({ message }: Sent) => message.type === 'pbcast.multicast';

function worldOf(members: number, settings: Partial<Settings>, more: Partial<OverlaySetting> = {}) {
  const dice = new Dice(1);
  const terrain = flat(dice.fork(), 0.2, 1);
  const { charts } = pbcast;
  return new OverlayWorld(dice, { charts, members, terrain, options: { settings }, ...more });
}

function settled(
  members: number,
  settings: Partial<Settings> = {},
  more?: Partial<OverlaySetting>,
) {
  const world = worldOf(members, settings, more);
  world.start();
  world.runFor(1500);
  return world;
}

function publishOne(world: OverlayWorld) {
  const [made] = world.publish();
  invariant(made, 'an entry has a parcel');
  return made.parcel;
}

function stream(world: OverlayWorld, parcels: number, pauseMs = 0) {
  return Array.from({ length: parcels }, () => {
    const made = world.publish();
    world.runFor(pauseMs);
    return made;
  }).flat();
}

/** A source that holds six parcels of 1 KiB and hears only the solicitations that the test makes. */
function lender(settings: Partial<Settings> = {}) {
  const world = settled(3, settings, { parcelBytes: KiB });
  const log = watch(world, () => true);
  stream(world, 6);
  world.runFor(100);
  const source = world.member(SOURCE);
  function solicit(from: string, indexes: number[], roundsAgo = 0): number[] {
    const round = source.contextOf(pbcastChart).history.round - roundsAgo;
    const wanted = digestOf(indexes.map((index) => ({ feed: '', index })));
    const before = log.length;
    source.tell({ type: 'pbcast.solicit', from, round, wanted });
    return log
      .slice(before)
      .flatMap(({ message }) => (message.type === 'spread.parcels' ? message.parcels : []))
      .map(({ index }) => index);
  }
  return { world, log, solicit };
}

describe('the tree multicast', () => {
  it('brings each member one copy, and enters each domain once', () => {
    const world = settled(40, { targets: 0 }, { describe: inThreeDomains });
    const log = watch(world);
    stream(world, 20, 20);
    const { roll } = world;
    const copies = log.filter(isMulticast);
    expect(world.outcome().share).toBe(1);
    expect(copies).toHaveLength(20 * 39);
    const abroad = copies.filter(({ from, to }) => roll.domainOf(from) !== roll.domainOf(to));
    expect(abroad).toHaveLength(20 * 2);
  });

  it('is passed on once by a member that gossip reached first', () => {
    const world = settled(20);
    watch(world, isMulticast);
    const parcel = publishOne(world);
    world.runFor(1500);
    const all = new MulticastTree(world.roll, DEFAULT_SETTINGS, 0).neighboursOf(SOURCE);
    const log = watch(world);
    for (const id of [...all, ...all])
      world.member(id).tell({ type: 'pbcast.multicast', from: SOURCE, parcel, tree: 0 });
    world.runFor(50);
    expect(log.filter(isMulticast)).toHaveLength(19 - all.length);
  });

  it('ignores a sender that is not on the roll', () => {
    const world = settled(3);
    const parcel = { feed: '', index: 1, value: new Uint8Array(1), bearing: new Uint8Array() };
    world.member(SECOND).tell({ type: 'pbcast.multicast', from: 'stranger', parcel, tree: 0 });
    expect(world.member(SECOND).has(parcel)).toBe(false);
  });
});

describe('anti-entropy', () => {
  it('delivers everything at 20% loss, where the trees alone do not', () => {
    const shares = [1, 0].map((targets) => {
      const world = settled(20, { targets }, { loss: 0.2 });
      stream(world, 20, 20);
      world.runFor(2500);
      return world.outcome().share;
    });
    expect(shares[0]).toBe(1);
    expect(shares[1]).toBeLessThan(0.7);
  });

  it('gives a parcel up after its rounds, and then falls silent', () => {
    const world = settled(2, { keptRounds: 5 });
    const log = watch(world, () => true);
    world.publish();
    world.runFor(3000);
    expect(ofType(log, 'pbcast.gossip')).toHaveLength(5);
  });

  it('ignores a solicitation of another round (optimisation 1)', () => {
    const { world, solicit } = lender();
    world.runFor(100);
    expect(solicit(SECOND, [1], 1)).toEqual([]);
    expect(solicit(SECOND, [1], -1)).toEqual([]);
    expect(solicit(SECOND, [1])).toEqual([1]);
  });

  it('works where a round trip lasts four rounds', () => {
    const world = settled(12, {}, { terrain: () => 200 });
    watch(world, isMulticast);
    stream(world, 3, 100);
    world.runFor(4000);
    expect(world.outcome().share).toBe(1);
  });

  it('learns from late solicitations that a peer has grown distant', () => {
    const world = settled(2, { keptRounds: 30 });
    world.network.conditions = { terrain: () => 200 };
    watch(world, isMulticast);
    stream(world, 1, 3500);
    expect(world.outcome().share).toBe(1);
  });

  it('retransmits the newest first, up to the limit of a round (optimisations 2 and 4)', () => {
    const { world, solicit } = lender({ roundBytes: 2 * KiB });
    expect(solicit(SECOND, [1, 2, 3, 4])).toEqual([4, 3]);
    expect(solicit(THIRD, [1])).toEqual([]);
    world.runFor(100);
    expect(solicit(THIRD, [1])).toEqual([1]);
  });

  it('sends a parcel larger than the limit, and pays for it in later rounds', () => {
    const { world, solicit } = lender({ roundBytes: KiB / 2 });
    const answers = [1, 2, 3].map((index) => {
      const answer = solicit(SECOND, [index]);
      world.runFor(100);
      return answer;
    });
    expect(answers).toEqual([[1], [], [3]]);
  });

  it('cycles through what one peer keeps asking for (optimisation 3)', () => {
    const { world, solicit } = lender({ roundBytes: 2 * KiB });
    const answers = [1, 2, 3, 4].flatMap(() => {
      const answer = solicit(SECOND, [1, 2, 3, 4, 5, 6]);
      world.runFor(100);
      return answer;
    });
    expect(answers).toEqual([6, 5, 4, 3, 2, 1, 6, 5]);
  });

  it('does not resend what may be in transit (optimisation 3)', () => {
    const { world, solicit } = lender();
    solicit(SECOND, [6]);
    world.runFor(100);
    expect(solicit(SECOND, [5, 6])).toEqual([5]);
  });

  it("solicits in the gossiper's round, and once while it waits (optimisation 5)", () => {
    const { world, log } = lender();
    const held = digestOf([{ feed: '', index: 2 }]);
    for (const round of [77, 78])
      world.member(SECOND).tell({ type: 'pbcast.gossip', from: SOURCE, round, held });
    expect(ofType(log, 'pbcast.solicit').map(({ message }) => message)).toEqual([
      { type: 'pbcast.solicit', round: 77, wanted: held },
    ]);
  });

  it('gossips within a small circle, mostly in its own domain (optimisation 6)', () => {
    const world = settled(60, { circleSize: 6 }, { describe: inThreeDomains });
    const log = watch(world);
    stream(world, 2, 1500);
    const { roll } = world;
    const digests = ofType(log, 'pbcast.gossip');
    const abroad = digests.filter(({ from, to }) => roll.domainOf(from) !== roll.domainOf(to));
    const pairs = new Set(digests.map(({ from, to }) => from + to));
    expect(pairs.size / 60).toBeLessThan(9);
    expect(abroad.length / digests.length).toBeGreaterThan(0.05);
    expect(abroad.length / digests.length).toBeLessThan(0.15);
  });

  it('remulticasts a parcel that a second peer solicits (optimisation 7)', () => {
    const { world, log, solicit } = lender();
    solicit(SECOND, [1]);
    world.runFor(200);
    solicit(SECOND, [1]);
    expect(ofType(log, 'pbcast.remulticast')).toEqual([]);
    solicit(THIRD, [1]);
    expect(ofType(log, 'pbcast.remulticast')).not.toEqual([]);
  });

  it('remulticasts in its domain what it had to fetch from another (optimisation 7)', () => {
    const world = settled(30, { targets: 0 }, { describe: inThreeDomains });
    watch(world, isMulticast);
    const parcel = publishOne(world);
    world.member(SECOND).tell({ type: 'spread.parcels', from: SOURCE, parcels: [parcel] });
    world.runFor(50);
    const holders = world.ids.slice(1).filter((id) => world.member(id).has(parcel));
    expect(holders).toEqual(world.roll.domains.get('d1'));
  });

  it('ends a remulticast at members that have the parcel', () => {
    const world = settled(30);
    const parcel = publishOne(world);
    world.runFor(50);
    const log = watch(world);
    for (const member of world.up.values())
      member.tell({ type: 'pbcast.remulticast', from: SOURCE, parcel, tree: 0, isRegional: false });
    expect(log).toEqual([]);
  });
});

describe('flow control', () => {
  it('lets a burst out a window at a time, in order', () => {
    const world = settled(2, { windowParcels: 5 });
    const log = watch(world);
    stream(world, 15);
    world.runFor(150);
    expect(world.member(SECOND).deliveredAt.size).toBe(5);
    stream(world, 1);
    world.runFor(1500);
    const indexes = world.publications.map(({ parcel }) => parcel.index);
    const sent = log.flatMap(({ message }) =>
      message.type === 'pbcast.multicast' ? message.parcel.index : [],
    );
    expect(sent).toEqual(indexes);
  });

  it('sheds the oldest of what the source cannot hold back', () => {
    const world = settled(2, {}, { parcelBytes: 16 * MiB });
    stream(world, 10);
    world.runFor(1500);
    expect([...world.member(SECOND).deliveredAt.keys()]).toEqual([1, 9, 10]);
  });
});

describe('under faults', () => {
  it('a restarted member is gossiped to again, and pulls no history', () => {
    const world = settled(20);
    world.crash(SECOND);
    stream(world, 5, 100);
    world.start([SECOND]);
    world.runFor(600);
    const log = watch(world, isMulticast);
    const made = stream(world, 1, 2500);
    expect(world.outcome(made)).toMatchObject({ due: 19, share: 1 });
    const asked = log.flatMap(({ message }) =>
      message.type === 'pbcast.solicit' ? idsIn(message.wanted) : [],
    );
    expect(new Set(asked.map(({ index }) => index))).toEqual(new Set([6]));
  });

  it('a parcel outlives its source, and the next source carries on', () => {
    const world = settled(20, {}, { acceptors: 3 });
    watch(world, (sent) => isMulticast(sent) && sent.from !== SOURCE);
    const parcel = publishOne(world);
    world.runFor(5);
    world.crash(SOURCE);
    world.failOver(SECOND);
    watch(world);
    world.member(SECOND).tell({ type: 'publish', parcels: [parcel] });
    stream(world, 5, 20);
    world.runFor(2000);
    expect(world.outcome().share).toBe(1);
  });

  it('the few that are up of a long roll find an acceptor to gossip with', () => {
    const world = worldOf(2000, {});
    world.start(world.ids.slice(0, 10));
    world.runFor(2000);
    expect(world.member(SOURCE).neighbours().toSorted()).toEqual(world.ids.slice(1, 10));
  });

  it('the few that are up of a large domain gossip to other domains', () => {
    const world = worldOf(
      400,
      {},
      { describe: (member) => ({ domain: member < 390 ? 'a' : 'b' }) },
    );
    world.start([SOURCE, SECOND, ...world.ids.slice(390)]);
    world.runFor(2000);
    watch(world, isMulticast);
    stream(world, 3, 1000);
    world.runFor(1000);
    expect(world.outcome().share).toBe(1);
  });

  it('circles shed the far side of a partition, and span it again once it heals', () => {
    const world = settled(24, { circleSize: 4 });
    const sideOf = (id: string) => world.member(id).number % 2;
    const spanning = () =>
      world.ids.flatMap((id) =>
        world
          .member(id)
          .neighbours()
          .filter((peer) => sideOf(peer) !== sideOf(id)),
      );
    watch(world, ({ from, to }) => sideOf(from) !== sideOf(to));
    world.runFor(15_000);
    expect(spanning()).toEqual([]);
    watch(world);
    world.runFor(10_000);
    expect(spanning().length).toBeGreaterThan(10);
  });

  it.each([1, 2, 3, 30])('%i idle members send a few messages a second each', (members) => {
    const world = settled(members);
    const log = watch(world);
    world.runFor(10_000);
    expect(log.length / members / 10).toBeLessThan(5);
  });
});
