// One run in the manner of §7.1: Poisson senders for a while, and then time for the repairs.
import { WHOLE_FEED } from '../../../core/feeds.js';
import { KiB } from '../../../core/limits.js';
import { idsIn } from '../../../dissemination/common/ids.js';
import type { SpreadMessage } from '../../../dissemination/contract.js';
import type { Settings } from '../../../dissemination/rpbcast/settings.js';
import { rpbcast } from '../../../dissemination/rpbcast/strategy.js';
import type { Dice } from '../../../sim/dice.js';
import { clustered, siteOf, type Geography, type Terrain } from '../../../sim/overlay/terrain.js';
import { OverlayWorld } from '../../../sim/overlay/world.js';
import { peerCodec } from '../../../transport/messages.js';
import { greatest, mean, sum } from '../statistics.js';

export const REGION: Geography = { sites: 6, worldMs: 40, siteMs: 2, accessMs: 1 };
const WARM_UP_MS = 1000;
const LINGER_MS = 4000;
/** Long enough for the last reports to the logger to have ended. */
const CALMING_MS = 8000;
const IDLE_MS = 10_000;

export interface Setting {
  readonly members: number;
  readonly senders: number;
  readonly parcelsASecond: number;
  readonly durationMs: number;
  readonly loss: number;
  /** The loss takes a multicast from a whole site at once, as a router's would, and nothing else. */
  readonly losesBySite?: boolean;
  readonly watchesIdle?: boolean;
  readonly settings?: Partial<Settings>;
}

export interface Result extends Setting {
  readonly delivered: number;
  /** For each parcel that a member pulled, in how many rounds it asked. */
  readonly tries: readonly number[];
  readonly due: number;
  /** The logger's share of the retransmissions. */
  readonly loggersShare: number;
  /** The mean time until the last member has a parcel. */
  readonly latencyMs: number;
  /** The mean one-way delay to a peer that is pulled from. */
  readonly pullDistanceMs: number;
  /** What carries no parcel, in bytes a member a second. */
  readonly overhead: number;
  readonly idleOverhead: number | undefined;
}

/** Counts what is sent. */
class Tally {
  overheadBytes = 0;
  readonly retransmissions = new Map<string, number>();
  readonly pulls = new Map<string, number>();
  readonly distancesMs: number[] = [];

  constructor(
    private readonly world: OverlayWorld,
    private readonly terrain: Terrain,
  ) {}

  note(from: string, to: string, message: SpreadMessage): void {
    if (message.type === 'spread.parcels') increment(this.retransmissions, from);
    else if (message.type !== 'rpbcast.multicast')
      this.overheadBytes += peerCodec.encode(message).length;
    if (message.type !== 'spread.pull') return;
    const { world } = this;
    this.distancesMs.push(this.terrain(world.member(from).number, world.member(to).number));
    for (const { index } of idsIn(message.wanted)) increment(this.pulls, `${from} ${index}`);
  }
}

function increment(counts: Map<string, number>, key: string): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

/** Tells whether a multicast is lost to a member's site, alike for all the members there. */
function siteLoss(dice: Dice, loss: number): (member: number, index: number) => boolean {
  const fates = new Map<string, boolean>();
  return (member, index) => {
    const key = `${siteOf(member, REGION)} ${index}`;
    const isLost = fates.get(key) ?? dice.chance(loss);
    fates.set(key, isLost);
    return isLost;
  };
}

function latencyOf(world: OverlayWorld): number {
  const lastDelaysMs = world.publications.map((each) => greatest(world.outcome([each]).delaysMs));
  return mean(lastDelaysMs.filter(Number.isFinite));
}

/** The terrain has dice of its own, so that trials which are compared can share it. */
export function trial(setting: Setting, terrainDice: Dice, dice: Dice): Result {
  const { members, senders, parcelsASecond, durationMs, loss, losesBySite, settings } = setting;
  const terrain = clustered(terrainDice, members, REGION);
  const world = new OverlayWorld(dice.fork(), {
    charts: rpbcast.charts,
    options: { settings },
    members,
    terrain,
    loss: losesBySite ? 0 : loss,
    parcelBytes: KiB,
  });
  world.start();
  world.runFor(WARM_UP_MS);

  const tally = new Tally(world, terrain);
  const isLost = siteLoss(dice.fork(), losesBySite ? loss : 0);
  world.network.filter = (from, to, message) => {
    tally.note(from, to, message);
    if (!losesBySite || message.type !== 'rpbcast.multicast') return true;
    return !message.parcels.some(({ index }) => isLost(world.member(to).number, index));
  };
  const publishers = world.ids.slice(-senders);
  while (world.now < WARM_UP_MS + durationMs) {
    world.publish([WHOLE_FEED], dice.pick(publishers));
    world.runFor((-1000 * Math.log(1 - dice.fraction())) / parcelsASecond);
  }
  const rateOver = (spanMs: number): number => (1000 * tally.overheadBytes) / spanMs / members;
  const overhead = rateOver(durationMs);
  world.runFor(LINGER_MS);

  const { share, due } = world.outcome();
  const retransmissions = sum([...tally.retransmissions.values()]);
  const result = {
    ...setting,
    delivered: share,
    due,
    tries: [...tally.pulls.values()],
    loggersShare: (tally.retransmissions.get(world.source) ?? 0) / Math.max(1, retransmissions),
    latencyMs: latencyOf(world),
    pullDistanceMs: sum(tally.distancesMs) / Math.max(1, tally.distancesMs.length),
    overhead,
  };
  if (!setting.watchesIdle) return { ...result, idleOverhead: undefined };
  world.runFor(CALMING_MS);
  tally.overheadBytes = 0;
  world.runFor(IDLE_MS);
  return { ...result, idleOverhead: rateOver(IDLE_MS) };
}
