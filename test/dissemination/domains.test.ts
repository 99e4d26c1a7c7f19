import { describe, expect, it } from '@jest/globals';
import { MiB } from '../../core/limits.js';
import type { SpreadMessage } from '../../dissemination/contract.js';
import { domainsChart } from '../../dissemination/domains/chart.js';
import { FANOUT, idealParent, preferredParents } from '../../dissemination/domains/ranks.js';
import type { DomainsSettings } from '../../dissemination/domains/settings.js';
import { KEPT_ROUNDS } from '../../dissemination/domains/stock.js';
import { Sweep } from '../../dissemination/domains/sweep.js';
import { MAX_TRIES } from '../../dissemination/domains/watcher.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

const ROUND_MS = 500;
const NO_ORACLES = { senders: 'fixed', destinations: 'fixed' } as const;

interface Sent {
  readonly from: string;
  readonly to: string;
  readonly type: SpreadMessage['type'];
}

interface Plan extends Partial<OverlaySetting> {
  readonly settings?: Partial<DomainsSettings>;
  readonly isUp?: (member: number) => boolean;
}

/** Domains of one size, with consecutive members, that have had two rounds to settle. */
class Scene {
  readonly world: OverlayWorld;
  sent: Sent[] = [];
  drops: (sent: Sent) => boolean = () => false;

  constructor(domains: number, size: number, { settings, isUp = () => true, ...rest }: Plan = {}) {
    const dice = new Dice(11);
    this.world = new OverlayWorld(dice, {
      charts: [domainsChart],
      options: { settings },
      members: domains * size,
      acceptors: 0,
      describe: (member) => ({ domain: `d${Math.floor(member / size)}` }),
      terrain: flat(dice, 1, 5),
      ...rest,
    });
    this.world.network.filter = (from, to, { type }) => {
      this.sent.push({ from, to, type });
      return !this.drops({ from, to, type });
    };
    this.world.start(this.world.ids.filter((_, member) => isUp(member)));
    this.run(2);
  }

  run(rounds: number): void {
    this.world.runFor(rounds * ROUND_MS);
  }

  publish(member: number): void {
    this.world.publish(undefined, memberId(member));
  }

  crash(...members: number[]): void {
    for (const member of members) this.world.crash(memberId(member));
  }

  count(type: Sent['type']): number {
    return this.sent.filter((sent) => sent.type === type).length;
  }

  /** All whom some member trusts to lead its domain. */
  leaders(): string[] {
    const members = [...this.world.up.values()];
    return [...new Set(members.map((each) => each.contextOf(domainsChart).tree.leader))].sort();
  }

  get delivered(): number {
    return this.world.outcome().share;
  }
}

function isDigestAbroad({ type }: Sent): boolean {
  return type === 'domains.hail' || type === 'domains.answer';
}

describe('the rules of a domain', () => {
  it('gives each member a parent between the leader and itself, and none too many children', () => {
    for (const leader of [0, 1, 7, 60, 400]) {
      const children = new Map<number, number>();
      const misplaced: number[] = [];
      for (let rank = leader + 1; rank < 1000; rank++) {
        const parent = idealParent(rank, leader);
        if (parent < leader || parent >= rank) misplaced.push(rank);
        children.set(parent, (children.get(parent) ?? 0) + 1);
      }
      expect(misplaced).toEqual([]);
      expect(Math.max(...children.values())).toBeLessThanOrEqual(2 * FANOUT);
    }
  });

  it('prefers the ideal parent, then a few before it, then the head of its block', () => {
    expect(preferredParents(83, 0)).toEqual([10, 9, 8, 7, 6, 80]);
    expect(preferredParents(80, 0)).toEqual([9, 8, 7, 6, 5, 64]);
    expect([preferredParents(1, 0), preferredParents(0, 0)]).toEqual([[0], []]);
  });

  it('sweeps a list in growing waves, and then goes round it slowly', () => {
    const sweep = new Sweep();
    const waves = Array.from({ length: 5 }, () => sweep.wave(100));
    expect(waves.map((wave) => wave.length)).toEqual([4, 16, 64, 16, 2]);
    expect(waves.flat()).toEqual([...Array(100).keys(), 0, 1]);
  });
});

describe('a broadcast when nothing fails', () => {
  it.each([
    [1, {}],
    [3, { destinations: 'fixed' }],
    [2, { senders: 'fixed' }],
    [6, NO_ORACLES],
  ] as const)('crosses between two domains %i times with %j', (crossings, selections) => {
    const faults = (domain: string): number => (domain === 'd0' ? 1 : 2);
    const scene = new Scene(2, 4, { settings: { ...selections, faults } });
    scene.publish(3);
    scene.run(5);
    expect(scene.delivered).toBe(1);
    expect(scene.count('domains.forward')).toBe(crossings);
    expect(scene.count('domains.ack')).toBe(crossings);
    expect(scene.count('spread.parcels')).toBe(0);
  });

  it('costs one copy a member, and no member more than its links', () => {
    const scene = new Scene(3, 20);
    scene.publish(19);
    scene.run(3);
    const copies = [...scene.world.up.values()].map((member) => member.copies);
    expect(scene.delivered).toBe(1);
    expect(copies.reduce((total, { sent }) => total + sent, 0)).toBe(59);
    expect(Math.max(...copies.map(({ sent }) => sent))).toBeLessThanOrEqual(FANOUT + 2);
  });

  it('crosses every border both ways under Algorithm 3 as printed', () => {
    const scene = new Scene(4, 1, { settings: { relay: 'atOnce' } });
    scene.publish(0);
    scene.run(3);
    expect(scene.count('domains.forward')).toBe(12);
  });

  it('is not repeated when round trips take 400 ms', () => {
    const scene = new Scene(3, 3, { terrain: () => 200 });
    scene.publish(0);
    scene.run(8);
    expect(scene.delivered).toBe(1);
    expect(scene.count('domains.forward')).toBe(2);
    expect(scene.count('domains.call')).toBe(0);
  });
});

describe("a domain's oracle", () => {
  it('moves to the first member that is up, and back when an earlier one restarts', () => {
    const scene = new Scene(1, 20);
    scene.crash(0, 1);
    scene.run(8);
    expect(scene.leaders()).toEqual([memberId(2)]);
    scene.world.start([memberId(0)]);
    scene.run(5);
    expect(scene.leaders()).toEqual([memberId(0)]);
  });

  it('builds a narrow tree with few calls when the first 400 members are down', () => {
    const scene = new Scene(1, 440, { isUp: (member) => member >= 400 });
    scene.run(14);
    const links = [...scene.world.up.values()].map((member) => member.neighbours().length);
    expect(scene.leaders()).toEqual([memberId(400)]);
    expect(Math.max(...links)).toBeLessThanOrEqual(FANOUT + 1);
    expect(scene.count('domains.call')).toBeLessThan(4 * 440);
  });

  it('shares out the children of a run of dead members, in a shallow tree', () => {
    const scene = new Scene(1, 140, { isUp: (member) => member === 0 || member > 16 });
    scene.run(9);
    const depthOf = (id: string | undefined): number =>
      id === undefined
        ? 0
        : 1 + depthOf(scene.world.member(id).contextOf(domainsChart).tree.parent);
    const members = [...scene.world.up.values()];
    expect(scene.leaders()).toEqual([memberId(0)]);
    expect(Math.max(...members.map((each) => each.neighbours().length))).toBeLessThan(5 * FANOUT);
    expect(Math.max(...members.map(({ self }) => depthOf(self)))).toBeLessThan(8);
  });

  it('lets a lone early member find a leader that is far from it', () => {
    const scene = new Scene(1, 200, { isUp: (member) => member >= 197 });
    scene.run(8);
    scene.world.start([memberId(100)]);
    scene.run(14);
    expect(scene.leaders()).toEqual([memberId(100)]);
  });

  it('has one leader again after a partition', () => {
    const scene = new Scene(1, 12);
    const isEven = (id: string): boolean => scene.world.ids.indexOf(id) % 2 === 0;
    scene.drops = ({ from, to }) => isEven(from) !== isEven(to);
    scene.run(8);
    expect(scene.leaders()).toEqual([memberId(0), memberId(1)]);
    scene.drops = () => false;
    scene.run(4);
    expect(scene.leaders()).toEqual([memberId(0)]);
  });

  it('does not follow a member that claims to lead but hears nothing', () => {
    const scene = new Scene(1, 4);
    scene.drops = ({ to }) => to === memberId(0);
    scene.run(8);
    scene.sent = [];
    scene.run(4);
    const follows = scene.sent.filter(({ type }) => type === 'domains.follow');
    expect(scene.count('domains.claim')).toBeGreaterThan(0);
    expect(new Set(follows.map(({ to }) => to))).toEqual(new Set([memberId(1)]));
  });

  it('acts at once on a hint that a parent or a destination is down', () => {
    const scene = new Scene(2, 3);
    scene.crash(3);
    for (const member of scene.world.up.values())
      member.tell({ type: 'peerDown', peer: memberId(3) });
    scene.run(0.1);
    scene.publish(0);
    scene.run(0.1);
    expect(scene.delivered).toBe(1);
  });

  it('follows a change of domains', () => {
    const scene = new Scene(2, 4);
    scene.world.enrol((member) => ({ domain: `e${member % 3}` }));
    scene.run(6);
    expect(scene.leaders()).toEqual([0, 1, 2].map(memberId));
    scene.publish(7);
    scene.run(0.2);
    expect(scene.delivered).toBe(1);
  });
});

describe('a broadcast under faults', () => {
  it('is forwarded again when the destination has crashed', () => {
    const scene = new Scene(2, 3);
    scene.drops = isDigestAbroad;
    scene.crash(3);
    scene.publish(0);
    scene.run(6);
    expect(scene.delivered).toBe(1);
  });

  it('is forwarded by the next leader when the sender has crashed', () => {
    const scene = new Scene(2, 3);
    scene.drops = isDigestAbroad;
    scene.crash(0);
    scene.publish(2);
    scene.run(9);
    expect(scene.delivered).toBe(1);
  });

  it("reaches all when the publisher's domain dies having reached one other", () => {
    const scene = new Scene(4, 2);
    scene.drops = ({ from, to }) => from === memberId(0) && to > memberId(3);
    scene.publish(0);
    scene.run(0.1);
    scene.crash(0, 1);
    scene.run(5);
    expect(scene.delivered).toBe(1);
  });

  it('crosses at once without oracles, though f senders and f destinations are down', () => {
    const scene = new Scene(2, 3, { settings: NO_ORACLES, isUp: (member) => member % 3 > 0 });
    scene.run(4);
    scene.publish(2);
    scene.run(0.1);
    expect(scene.delivered).toBe(1);
    scene.run(KEPT_ROUNDS);
    expect(scene.count('domains.forward')).toBe(1 + MAX_TRIES);
  });

  it('is repeated when its forward is lost', () => {
    const scene = new Scene(2, 1, { settings: NO_ORACLES });
    scene.drops = (sent) => isDigestAbroad(sent) || scene.count('domains.forward') < 2;
    scene.publish(0);
    scene.run(8);
    expect(scene.delivered).toBe(1);
    expect(scene.count('domains.forward')).toBe(2);
  });

  it('is repeated in bounded bursts', () => {
    const scene = new Scene(2, 1, { settings: NO_ORACLES, parcelBytes: 2 * MiB });
    scene.crash(1);
    for (let sent = 0; sent < 10; sent++) scene.publish(0);
    scene.run(2);
    expect(scene.count('domains.forward')).toBe(10 + 2);
  });

  it('is pulled up and down the tree, and then forwarded, when every share is lost', () => {
    const scene = new Scene(2, 10, { settings: NO_ORACLES });
    scene.drops = (sent) => isDigestAbroad(sent) || sent.type === 'domains.share';
    scene.publish(9);
    scene.run(8);
    expect(scene.delivered).toBe(1);
  });

  it('is passed on from the log of an acceptor that missed it', () => {
    const scene = new Scene(1, 10, { acceptors: 2 });
    scene.drops = ({ to, type }) =>
      to === memberId(1) && (type === 'domains.share' || type === 'spread.parcels');
    scene.publish(0);
    scene.run(3);
    expect(scene.delivered).toBe(1);
  });

  it('reaches the children of a parent that restarts, but no leaf that starts late', () => {
    const scene = new Scene(1, 10, { isUp: (member) => member !== 5 });
    scene.crash(1);
    scene.publish(0);
    scene.world.start([memberId(1), memberId(5)]);
    scene.run(5);
    expect(scene.delivered).toBe(1);
    expect(scene.world.member(memberId(5)).copies.received).toBe(0);
  });

  it('spares a domain that is down, and finds it when it is back', () => {
    const scene = new Scene(2, 6, { isUp: (member) => member < 6 });
    scene.run(5);
    scene.publish(0);
    scene.run(KEPT_ROUNDS + 2);
    expect(scene.count('domains.forward')).toBe(0);
    scene.world.start([memberId(10), memberId(11)]);
    scene.run(6);
    scene.publish(0);
    scene.run(0.1);
    expect(scene.delivered).toBe(1);
    expect(scene.count('domains.forward')).toBe(1);
  });

  it('reaches all through loss and a failover of the source to another domain', () => {
    const scene = new Scene(3, 10, {
      acceptors: 2,
      loss: 0.15,
      describe: (member) => ({ domain: `d${member % 3}` }),
    });
    for (let sent = 0; sent < 10; sent++) {
      if (sent === 5) {
        scene.crash(0);
        scene.world.failOver(memberId(1));
      }
      scene.world.publish();
      scene.run(0.2);
    }
    scene.run(14);
    expect(scene.delivered).toBe(1);
  });

  it('is not taken from a node that is off the roll', () => {
    const scene = new Scene(1, 2);
    const member = scene.world.member(memberId(1));
    const parcel = { feed: '', index: 1, value: new Uint8Array(1), bearing: new Uint8Array() };
    member.tell({ type: 'domains.forward', parcel, from: 'stranger' });
    expect(member.has(parcel)).toBe(false);
    member.tell({ type: 'domains.forward', parcel, from: memberId(0) });
    expect(member.has(parcel)).toBe(true);
  });
});
