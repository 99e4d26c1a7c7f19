import { describe, expect, it } from '@jest/globals';
import { WHOLE_FEED } from '../../core/feeds.js';
import { MiB } from '../../core/limits.js';
import { MulticastTree } from '../../dissemination/common/multicast-tree.js';
import { Roll } from '../../dissemination/roll.js';
import { LOOK_BACK, MAX_TRIES } from '../../dissemination/rpbcast/gaps.js';
import { signatureOf } from '../../dissemination/rpbcast/heartbeats.js';
import { logger } from '../../dissemination/rpbcast/logger.js';
import { SHAPE } from '../../dissemination/rpbcast/multicast.js';
import { weightsOf } from '../../dissemination/rpbcast/partners.js';
import type { Settings } from '../../dissemination/rpbcast/settings.js';
import { rpbcast } from '../../dissemination/rpbcast/strategy.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';
import { ofType, watch, type Sent } from '../support/overlay-traffic.js';

const LOGGER = memberId(0);
const VICTIM = memberId(11);

function started(changes: Partial<OverlaySetting> = {}, settings: Partial<Settings> = {}) {
  const dice = new Dice(7);
  const world = new OverlayWorld(dice, {
    charts: rpbcast.charts,
    options: { settings },
    members: 12,
    terrain: flat(dice.fork(), 1, 3),
    ...changes,
  });
  world.start();
  world.runFor(600);
  return world;
}

function isMulticastToVictim({ to, message }: Sent): boolean {
  return to === VICTIM && message.type === 'rpbcast.multicast';
}

function stream(world: OverlayWorld, count: number, pauseMs = 20): void {
  for (let sent = 0; sent < count; sent++) {
    world.publish();
    world.runFor(pauseMs);
  }
}

function graceOf(world: OverlayWorld): number {
  return rpbcast.graceMs(world.timing, world.ids.length);
}

function archived(world: OverlayWorld): number {
  return world.member(LOGGER).contextOf(logger).archive.size;
}

function rollOf(ids: readonly string[]): Roll {
  return new Roll(ids.map((id) => ({ id, domain: '', feeds: [WHOLE_FEED] })));
}

function firstRelayOf({ roll }: OverlayWorld): string {
  return new MulticastTree(roll, SHAPE, 0, LOGGER).childrenOf(LOGGER)[0] ?? '';
}

describe('multicast', () => {
  it('brings one copy to each member at once, from any sender', () => {
    const world = started({ members: 30 });
    world.publish([WHOLE_FEED], VICTIM);
    world.runFor(10);
    expect(world.outcome().share).toBe(1);
    world.runFor(1000);
    for (const [id, { copies }] of world.up) expect(copies.received).toBe(id === VICTIM ? 0 : 1);
  });

  it('goes round a relay that is said to be down', () => {
    const world = started({ members: 30 });
    const relay = firstRelayOf(world);
    world.crash(relay);
    world.member(LOGGER).tell({ type: 'peerDown', peer: relay });
    stream(world, 1);
    expect(world.outcome().share).toBe(1);
  });

  it('is passed on by a relay that has pulled the parcel first', () => {
    const world = started({ members: 30 });
    const relay = firstRelayOf(world);
    const parcels = world.publish().map(({ parcel }) => parcel);
    world.member(relay).tell({ type: 'spread.parcels', parcels, from: VICTIM });
    world.runFor(10);
    expect(world.outcome().share).toBe(1);
  });

  it('cuts a large publication into messages', () => {
    const world = started({ members: 2 });
    const log = watch(world);
    const bytes = { value: new Uint8Array(MiB), bearing: new Uint8Array(0) };
    const parcels = [1, 2, 3].map((index) => ({ feed: WHOLE_FEED, index, ...bytes }));
    world.member(LOGGER).tell({ type: 'publish', parcels });
    expect(ofType(log, 'rpbcast.multicast')).toHaveLength(3);
  });
});

describe('recovery', () => {
  it('fills a gap from peers, with no heartbeat and no logger', () => {
    const world = started();
    watch(world, (sent) => {
      if (sent.message.type === 'spread.pull') return sent.to === LOGGER;
      if (sent.message.type === 'rpbcast.signature') return true;
      return world.lastIndex === 1 && isMulticastToVictim(sent);
    });
    stream(world, 2);
    expect(world.outcome().share).toBeLessThan(1);
    world.runFor(800);
    expect(world.outcome().share).toBe(1);
  });

  it('asks a logger for what no peer had, after asking peers', () => {
    const world = started({ members: 30 });
    world.member(VICTIM).tell({ type: 'peerDown', peer: LOGGER });
    const log = watch(
      world,
      ({ from, to, message }) =>
        (world.lastIndex === 1 && message.type === 'rpbcast.multicast') ||
        (message.type === 'spread.pull' && from !== VICTIM) ||
        (message.type === 'spread.pong' && from === LOGGER && to === VICTIM),
    );
    stream(world, 2);
    world.runFor(graceOf(world));
    const pulls = ofType(log, 'spread.pull').filter(({ from }) => from === VICTIM);
    expect(pulls.map(({ to }) => to === LOGGER)).toEqual([false, false, false, false, true]);
    expect(world.member(VICTIM).level).toBe(2);
  });

  it('asks a logger at once when a peer has collected the parcel, and not on a late notice', () => {
    const world = started({}, { gossipTries: MAX_TRIES });
    watch(world, ({ to, message }) => to === VICTIM && message.type !== 'spread.pong');
    stream(world, 1, 4000);
    const log = watch(world, ({ from, message }) => from === LOGGER && 'sentAt' in message);
    world.member(VICTIM).tell({ type: 'peerDown', peer: LOGGER });
    stream(world, 1, 1500);
    const [notice] = ofType(log, 'rpbcast.collected');
    expect(notice?.to).toBe(VICTIM);
    expect(world.member(VICTIM).level).toBe(2);

    log.length = 0;
    if (notice) world.member(VICTIM).tell({ ...notice.message, from: notice.from });
    expect(log).toEqual([]);
  });

  it('sends only a few to the logger for a parcel that all lack', () => {
    const world = started({ members: 80 }, { loggerAskers: 8 });
    const log = watch(world, () => world.lastIndex === 1);
    stream(world, 2, 0);
    world.runFor(2 * graceOf(world));
    expect(world.outcome().share).toBe(1);
    const answers = ofType(log, 'spread.parcels').filter(({ from }) => from === LOGGER);
    expect(answers.length).toBeLessThan(25);
  });

  it('gives up a parcel that nobody has', () => {
    const world = started({ members: 2 });
    world.member(LOGGER).recall = () => undefined;
    const log = watch(world, () => world.lastIndex === 1);
    stream(world, 2);
    world.runFor(15_000);
    expect(ofType(log, 'spread.pull')).toHaveLength(MAX_TRIES);
  });

  it('delivers everything although a tenth of the messages are lost', () => {
    const world = started({ members: 30, loss: 0.1 });
    stream(world, 30);
    world.runFor(2 * graceOf(world));
    expect(world.outcome().share).toBe(1);
  });

  it('delivers when most members have died', () => {
    const world = started({ members: 60 });
    for (const id of world.ids.slice(1, 54)) world.crash(id);
    stream(world, 10);
    world.runFor(2 * graceOf(world));
    expect(world.outcome().share).toBe(1);
  });

  it('fills the hole that a dead source leaves, from another logger', () => {
    const world = started({ acceptors: 3 });
    watch(world, ({ from }) => from === LOGGER);
    stream(world, 3);
    world.crash(LOGGER);
    world.failOver(memberId(1));
    stream(world, 3);
    world.runFor(2 * graceOf(world));
    expect(world.outcome().share).toBe(1);
  });

  it('brings a restarted member what is new, and not the history', () => {
    const world = started();
    world.crash(VICTIM);
    stream(world, 100, 1);
    world.start([VICTIM], 0);
    world.runFor(0.1);
    world.member(VICTIM).level = 0;
    watch(world, isMulticastToVictim);
    world.runFor(300);
    stream(world, 2 * LOOK_BACK, 0);
    world.runFor(graceOf(world));
    expect(world.outcome().share).toBe(1);
    expect(world.member(VICTIM).deliveredAt.size).toBe(3 * LOOK_BACK);
  });
});

describe('heartbeats', () => {
  it('hash alike in any order, and otherwise when one differs', () => {
    const signature = (...beats: [string, number][]): number =>
      signatureOf(beats.map(([sender, index]) => ({ sender, index })));
    expect(signature(['a', 1], ['b', 2])).toBe(signature(['b', 2], ['a', 1]));
    expect(signature(['a', 1], ['b', 2])).not.toBe(signature(['a', 2], ['b', 1]));
    expect(signature(['a', 1], ['b', 4])).not.toBe(signature(['a', 2], ['b', 3]));
  });

  it.each(['rpbcast.heartbeats', 'rpbcast.correction'])('show a lost last parcel by %s', (way) => {
    const world = started();
    watch(world, (sent) => {
      const { to, message } = sent;
      return (
        isMulticastToVictim(sent) || (to === VICTIM && 'beats' in message && message.type !== way)
      );
    });
    world.publish();
    world.runFor(graceOf(world));
    expect(world.outcome().share).toBe(1);
  });

  it('are not listed while all agree, and an idle member sends little', () => {
    const world = started({ members: 24 });
    for (const id of world.ids) world.publish([WHOLE_FEED], id);
    world.runFor(3000);
    const log = watch(world);
    world.runFor(4000);
    expect(ofType(log, 'rpbcast.signature')).not.toEqual([]);
    expect(ofType(log, 'rpbcast.heartbeats')).toEqual([]);
    expect(log.length / 24 / 4).toBeLessThan(5);
  });
});

describe('the choice of a peer', () => {
  it('is weighed by a line, or its square', () => {
    const [near = 0, middle = 0, far = 0] = weightsOf([0, 50, 100], 'linear');
    expect(near - middle).toBeCloseTo(middle - far);
    expect(far).toBeGreaterThan(0);
    expect(weightsOf([0, 50, 100], 'quadratic')).toEqual([near ** 2, middle ** 2, far ** 2]);
    expect(weightsOf([0, 0], 'linear')).toEqual([1, 1]);
  });

  it('favours the near', () => {
    const sideOf = (member: number): number => member % 2;
    const world = started({ terrain: (from, to) => (sideOf(from) === sideOf(to) ? 1 : 50) });
    const log = watch(world);
    world.runFor(4000);
    const gossips = ofType(log, 'rpbcast.signature');
    const near = gossips.filter(
      ({ from, to }) => sideOf(world.member(from).number) === sideOf(world.member(to).number),
    );
    expect(near.length / gossips.length).toBeGreaterThan(0.75);
  });
});

describe('stability', () => {
  it('keeps a parcel, after the log has forgotten it, until the last member has it', () => {
    const world = started();
    watch(world, ({ to }) => to === VICTIM);
    stream(world, 1, 6000);
    expect(archived(world)).toBe(1);
    world.member(LOGGER).recall = () => undefined;
    watch(world);
    world.runFor(6000);
    expect(world.outcome().share).toBe(1);
    expect(archived(world)).toBe(0);
  });

  it('does not wait for a member that is off the roll', () => {
    const world = started();
    world.crash(VICTIM);
    stream(world, 1, 4000);
    expect(archived(world)).toBe(1);
    world.roll = rollOf(world.ids.filter((id) => id !== VICTIM));
    world.runFor(200);
    expect(archived(world)).toBe(0);
  });

  it('waits only so long for one that is down', () => {
    const world = started({}, { archiveRounds: 16 });
    world.crash(VICTIM);
    stream(world, 1, 3900);
    expect(archived(world)).toBe(1);
    world.runFor(500);
    expect(archived(world)).toBe(0);
  });
});
