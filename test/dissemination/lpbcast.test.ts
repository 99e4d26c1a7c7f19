// "Lightweight Probabilistic Broadcast".
import { describe, expect, it } from '@jest/globals';
import { WHOLE_FEED } from '../../core/feeds.js';
import { MiB } from '../../core/limits.js';
import { NO_BYTES } from '../../core/log.js';
import { Acquaintances } from '../../dissemination/lpbcast/acquaintances.js';
import { gossiper } from '../../dissemination/lpbcast/gossiper.js';
import { MAX_AGE, Outbox, type Notification } from '../../dissemination/lpbcast/outbox.js';
import { DEFAULT_SETTINGS, type Settings } from '../../dissemination/lpbcast/settings.js';
import { Roll } from '../../dissemination/roll.js';
import { Dice } from '../../sim/dice.js';
import { flat } from '../../sim/overlay/terrain.js';
import { memberId, OverlayWorld, type OverlaySetting } from '../../sim/overlay/world.js';

type Changes = Partial<OverlaySetting> & { readonly settings?: Partial<Settings> };

const SUBJECT = memberId(7);

function unstarted({ settings, ...changes }: Changes = {}): OverlayWorld {
  const dice = new Dice(1);
  const terrain = flat(dice.fork(), 1, 2);
  const usual = { charts: [gossiper], members: 16, terrain, options: { settings } };
  return new OverlayWorld(dice, { ...usual, ...changes });
}

function settled(changes?: Changes): OverlayWorld {
  const world = unstarted(changes);
  world.start();
  world.runFor(1500);
  return world;
}

/** Publishes some parcels, and gives the share of them that is delivered. */
function shareDelivered(world: OverlayWorld, count = 10): number {
  const publications = Array.from({ length: count }, () => {
    world.runFor(30);
    return world.publish();
  });
  world.runFor(2000);
  return world.outcome(publications.flat()).share;
}

function knowers(world: OverlayWorld, id: string): number {
  return [...world.up.values()].filter((member) => member.neighbours().includes(id)).length;
}

function notification(index: number, age: number, value = NO_BYTES): Notification {
  return { parcel: { feed: WHOLE_FEED, index, value, bearing: NO_BYTES }, age };
}

describe('views', () => {
  it('stay small and shift, and a member gossips to nobody outside its own', () => {
    const world = settled({ settings: { viewSize: 5 } });
    const member = world.member(SUBJECT);
    const targets = new Set<string>();
    const views: { size: number; hasTarget: boolean }[] = [];
    world.network.filter = (from, to, message) => {
      if (from !== SUBJECT || message.type !== 'lpbcast.gossip') return true;
      if (message.parcels.length === 0) return true;
      views.push({ size: member.neighbours().length, hasTarget: member.neighbours().includes(to) });
      targets.add(to);
      return true;
    };
    expect(shareDelivered(world, 20)).toBe(1);
    expect(views).toEqual(views.map(() => ({ size: 5, hasTarget: true })));
    expect(targets.size).toBeGreaterThan(5);
  });

  it('take in a newcomer through an acceptor, when most of the roll is down', () => {
    const world = unstarted({ members: 2000 });
    world.start(world.ids.slice(0, 8));
    world.runFor(1000);
    expect(shareDelivered(world)).toBe(1);
  });

  it('take a member back that has lost all that it knew and was known by', () => {
    const world = settled({ members: 8 });
    const { view } = world.member(SUBJECT).contextOf(gossiper);
    const asked = new Set<string>();
    world.network.filter = (from, to, { type }) => {
      if (from === SUBJECT && type === 'lpbcast.subscribe') asked.add(to);
      return from !== SUBJECT && to !== SUBJECT;
    };
    world.runFor(12_000);
    expect([view.ids().length, knowers(world, SUBJECT)]).toEqual([0, 0]);
    expect(asked.size).toBeGreaterThan(world.acceptors.length);
    world.network.filter = undefined;
    world.runFor(1000);
    expect(shareDelivered(world)).toBe(1);
  });

  it('grow together again after the two sides of a partition have forgotten each other', () => {
    const world = settled({ members: 12, settings: { viewSize: 4 } });
    const isFar = (id: string): boolean => id >= memberId(6);
    world.network.filter = (from, to) => isFar(from) === isFar(to);
    world.runFor(11_000);
    expect(world.member(SUBJECT).neighbours().every(isFar)).toBe(true);
    world.network.filter = undefined;
    world.runFor(3000);
    expect(shareDelivered(world)).toBe(1);
  });

  it('do not stay an island that has formed at the start, however long the roll', () => {
    const world = unstarted({ members: 2000, settings: { viewSize: 6 } });
    const islanders = world.ids.slice(1, 6);
    world.start([world.source, ...islanders], 0);
    world.runFor(1);
    for (const id of islanders.slice(1))
      world.member(id).send(memberId(1), {
        type: 'lpbcast.subscribe',
        life: world.member(id).contextOf(gossiper).view.life,
      });
    world.runFor(1500);
    expect(shareDelivered(world, 1)).toBe(1);
  });

  it('drop a member that leaves, and take its next life back at once', () => {
    const world = settled({ members: 12 });
    expect(knowers(world, SUBJECT)).toBeGreaterThan(8);
    world.leave(SUBJECT);
    world.runFor(3000);
    expect(knowers(world, SUBJECT)).toBe(0);
    world.start([SUBJECT]);
    world.runFor(1500);
    expect(knowers(world, SUBJECT)).toBeGreaterThan(8);
  });

  it('shun a peer that seems down, until it is heard from', () => {
    const world = settled({ members: 3 });
    const member = world.member(memberId(1));
    world.sleep(memberId(2), 2000);
    member.tell({ type: 'peerDown', peer: memberId(2) });
    world.runFor(1900);
    expect(member.neighbours()).toEqual([memberId(0)]);
    world.runFor(1000);
    expect(member.neighbours()).toContain(memberId(2));
  });

  it('hold no stranger, and take no parcel from one', () => {
    const world = settled({ members: 8 });
    const listed = world.ids.filter((id) => id !== SUBJECT);
    world.roll = new Roll(listed.map((id) => ({ id, domain: '', feeds: [WHOLE_FEED] })));
    world.publish([WHOLE_FEED], SUBJECT);
    world.runFor(1500);
    expect(world.outcome().share).toBe(0);
    expect(knowers(world, SUBJECT)).toBe(0);
  });
});

describe('gossip', () => {
  it('reaches all in spite of loss, and only thanks to retrieval', () => {
    expect(shareDelivered(settled({ loss: 0.1 }))).toBe(1);
    expect(shareDelivered(settled({ loss: 0.1, settings: { digestRounds: 0 } }))).toBeLessThan(1);
  });

  it('goes on from another acceptor when the source has crashed', () => {
    const world = settled({ acceptors: 3 });
    world.publish();
    world.crash(world.source);
    world.failOver(memberId(1));
    expect(shareDelivered(world)).toBe(1);
  });

  it('brings a restarted member what is new, and not the past', () => {
    const world = settled();
    world.crash(SUBJECT);
    shareDelivered(world);
    world.start([SUBJECT]);
    world.runFor(1000);
    expect(shareDelivered(world, 5)).toBe(1);
    expect(world.member(SUBJECT).deliveredAt.size).toBe(5);
  });

  it('does not save up the past for the first member to come', () => {
    const world = unstarted({ members: 2 });
    world.start([world.source]);
    world.runFor(200);
    world.publish();
    world.runFor(2000);
    world.start();
    world.runFor(1000);
    expect(shareDelivered(world, 1)).toBe(1);
    expect(world.member(memberId(1)).copies.received).toBe(1);
  });

  it('slows down when idle, and starts again without waiting for a round', () => {
    const world = settled();
    world.resetCounts();
    world.runFor(4000);
    expect(world.member(SUBJECT).load.sent).toBeLessThan(4 * 5);
    world.publish();
    world.runFor(30);
    expect(world.outcome().share).toBeGreaterThan(0.7);
  });

  it('answers a resting member with a digest, though no view holds it', () => {
    const world = settled();
    for (const member of world.up.values()) {
      const { view } = member.contextOf(gossiper);
      const draw = view.draw.bind(view);
      view.draw = (count) => draw(count).filter((id) => id !== SUBJECT);
    }
    expect(shareDelivered(world, 1)).toBe(1);
  });

  it('splits a round of large parcels into several messages', () => {
    const world = settled({ members: 4, parcelBytes: MiB });
    const counts: number[] = [];
    world.network.filter = (_from, _to, message) => {
      if ('parcels' in message) counts.push(message.parcels.length);
      return message.type !== 'spread.pull';
    };
    expect(shareDelivered(world)).toBe(1);
    expect(Math.max(...counts)).toBe(1);
  });

  it.each([1, 2, 3])(
    'runs among %i, and spreads what is published before anybody is in view',
    (members) => {
      const world = unstarted({ members });
      world.start(world.ids, 0);
      world.runFor(0.5);
      world.publish();
      world.runFor(2000);
      expect([...world.up.values()].map(({ level }) => level)).toEqual(world.ids.map(() => 1));
    },
  );
});

describe('retrieval', () => {
  it('waits, asks the gossiper, then one of the view, then an acceptor, and then gives up', () => {
    const world = settled();
    const member = world.member(SUBJECT);
    const [teller, neighbour] = [memberId(3), memberId(4)];
    const asked: string[] = [];
    member.contextOf(gossiper).view.draw = () => [neighbour];
    world.network.filter = (_from, to, { type }) => {
      if (type === 'spread.pull') asked.push(to);
      return true;
    };
    const digest = [{ feed: WHOLE_FEED, bounds: [1, 1] }];
    const rest = { parcels: [], subscriptions: [], unsubscriptions: [] };
    member.tell({ type: 'lpbcast.gossip', from: teller, digest, ...rest });
    world.runFor(150);
    expect(asked).toEqual([]);
    world.runFor(3000);
    expect(asked).toEqual([teller, neighbour, world.source]);
    expect(member.contextOf(gossiper).wants.size).toBe(0);
  });

  it('seldom ends at an acceptor in a large cluster, but at a second neighbour', () => {
    const world = unstarted({ members: 2000 });
    world.start([SUBJECT], 0);
    world.runFor(1);
    const member = world.member(SUBJECT);
    member.contextOf(gossiper).view.draw = () => [memberId(4), memberId(5)];
    const asked: string[] = [];
    world.network.filter = (_from, to, { type }) => {
      if (type === 'spread.pull') asked.push(to);
      return true;
    };
    for (let index = 1; index <= 20; index++) {
      member.contextOf(gossiper).wants.note({ feed: WHOLE_FEED, index }, memberId(3));
      world.runFor(2500);
    }
    expect(asked).toHaveLength(3 * 20);
    expect(asked.filter((id) => id === world.source).length).toBeLessThan(5);
  });
});

describe('purging', () => {
  function outboxOf(notifications: Notification[]): Outbox {
    const outbox = new Outbox(new Dice(1), { ...DEFAULT_SETTINGS, outboxSize: 2, longAgo: 100 });
    for (const each of notifications) outbox.add(each);
    return outbox;
  }

  function survivors(outbox: Outbox): number[] {
    outbox.purge();
    return outbox.nextRound().map(({ parcel }) => parcel.index);
  }

  it('takes the oldest parcels, by the greatest age that any copy had', () => {
    const outbox = outboxOf([1, 9, 2, 8, 3, 7].map((age, at) => notification(at + 1, age)));
    outbox.hearAgain(notification(1, 5));
    expect(survivors(outbox)).toEqual([3, 5]);
  });

  it('takes a parcel that is out of date before any older one', () => {
    const outbox = outboxOf([notification(1, 0), notification(200, 5), notification(201, 9)]);
    expect(survivors(outbox)).toEqual([200, 201]);
  });

  it('bounds the bytes that wait, and the rounds that a parcel travels', () => {
    const large = new Uint8Array(17 * MiB);
    expect(survivors(outboxOf([notification(1, 1, large), notification(2, 0, large)]))).toEqual([
      2,
    ]);
    expect(survivors(outboxOf([notification(1, MAX_AGE)]))).toEqual([]);
  });

  it('makes room for many parcels at once in a large outbox', () => {
    const outbox = new Outbox(new Dice(1), { ...DEFAULT_SETTINGS, outboxSize: 320 });
    for (let index = 1; index <= 321; index++) outbox.add(notification(index, 0));
    expect(survivors(outbox)).toHaveLength(310);
  });

  it('spares a member that is seldom heard of, where chance would not', () => {
    function timesLost(purging: Settings['memberPurging']): number {
      const dice = new Dice(1);
      const purged = Array.from({ length: 50 }, () => {
        const list = new Acquaintances(dice, 2, purging);
        for (const id of ['rare', ...'ab'.repeat(20)])
          list.hear({ id, life: 1, vouchedAt: 0, frequency: 0 });
        return list.purge();
      });
      return purged.flat().filter(({ id }) => id === 'rare').length;
    }
    expect(timesLost('frequency')).toBe(0);
    expect(timesLost('random')).toBeGreaterThan(5);
  });
});
