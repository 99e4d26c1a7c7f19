import { sample } from '../../../core/choice.js';
import { KiB } from '../../../core/limits.js';
import { pbcast } from '../../../dissemination/pbcast/strategy.js';
import type { Settings } from '../../../dissemination/pbcast/settings.js';
import type { Dice } from '../../../sim/dice.js';
import type { OverlayMember } from '../../../sim/overlay/member.js';
import { flat } from '../../../sim/overlay/terrain.js';
import { OverlayWorld, type OverlaySetting } from '../../../sim/overlay/world.js';
import { mean, sum } from '../statistics.js';

export const ROUND_MS = 100;
export const PARCEL_BYTES = 7 * KiB;
export const PERTURBED_SHARE = 0.25;
/** 100 Mbit/s. The paper gives neither the SP2's speed nor the size of its buffers. */
export const LINK = { bytesPerMs: 12_500, bufferBytes: 512 * KiB };
const PAPERS_TREES = { children: 2 };
/** Figure 4's. */
export const ANALYSED_LOSS = 0.05;
const SETTLING_MS = 1200;
const DRAIN_MS = 2500;

export interface Stream {
  readonly members: number;
  readonly perSecond: number;
  /** The chance that a perturbed member sleeps through any one round. */
  readonly sleepChance: number;
  readonly loss: number;
  readonly bufferBytes: number;
  readonly settings: Partial<Settings>;
  /** The stream runs for both, and rates are taken over the second. */
  readonly warmUpMs: number;
  readonly measuredMs: number;
}

export interface Throughput extends Stream {
  /** Parcels a second. */
  readonly healthyRate: number;
  readonly perturbedRate: number;
  /** Of all deliveries due to the healthy members. */
  readonly healthyShare: number;
  /** What a healthy member retransmitted on request, for each parcel published. */
  readonly resentShare: number;
}

export interface Epidemic {
  readonly members: number;
  readonly parcels: number;
  readonly settings: Partial<Settings>;
  /** Whether the source can hand a parcel on for one round only, as if it then crashed. */
  readonly sourceFails: boolean;
}

export interface Spread extends Epidemic {
  /** For each parcel, the share of the members that it reached. */
  readonly reaches: readonly number[];
  /** Of each delivery, least first. */
  readonly delaysMs: readonly number[];
}

function settled(dice: Dice, setting: Omit<OverlaySetting, 'charts' | 'terrain'>): OverlayWorld {
  const terrain = flat(dice.fork(), 0.2, 1);
  const world = new OverlayWorld(dice.fork(), { ...setting, charts: pbcast.charts, terrain });
  world.start();
  world.runFor(SETTLING_MS);
  return world;
}

/** §7: a steady stream, with a quarter of the members put to sleep now and then. */
export function streamTrial(stream: Stream, dice: Dice): Throughput {
  const { members, perSecond, sleepChance, loss, warmUpMs, measuredMs } = stream;
  const options = { settings: { ...PAPERS_TREES, ...stream.settings } };
  const world = settled(dice, {
    members,
    loss,
    options,
    bandwidth: { ...LINK, bufferBytes: stream.bufferBytes },
    parcelBytes: PARCEL_BYTES,
  });
  const plain = world.ids.slice(1).map((id) => world.member(id));
  const perturbed = sample(dice, plain, Math.floor(members * PERTURBED_SHARE));
  const healthy = plain.filter((member) => !perturbed.includes(member));
  const resent = new Map<string, number>();
  world.network.filter = (from, _, { type }) => {
    if (type === 'spread.parcels') resent.set(from, (resent.get(from) ?? 0) + 1);
    return true;
  };

  function perturb(id: string): void {
    if (dice.chance(sleepChance)) world.sleep(id, ROUND_MS);
    world.clock.after(ROUND_MS, () => perturb(id));
  }
  for (const { self } of perturbed)
    world.clock.after(dice.between(0, ROUND_MS), () => perturb(self));

  const measuredFrom = world.now + warmUpMs;
  const parcels = (perSecond * (warmUpMs + measuredMs)) / 1000;
  for (let sent = 0; sent < parcels; sent++) {
    world.publish();
    world.runFor(1000 / perSecond);
  }
  const rateOf = ({ deliveredAt }: OverlayMember): number =>
    (1000 * [...deliveredAt.values()].filter((at) => at >= measuredFrom).length) / measuredMs;
  const healthyRate = mean(healthy.map(rateOf));
  const perturbedRate = mean(perturbed.map(rateOf));
  world.runFor(DRAIN_MS);
  const due = healthy.length * parcels;
  const healthyShare = sum(healthy.map(({ deliveredAt }) => deliveredAt.size)) / due;
  const resentShare = sum(healthy.map(({ self }) => resent.get(self) ?? 0)) / due;
  return { ...stream, healthyRate, perturbedRate, healthyShare, resentShare };
}

/** §6: every first multicast is lost, so that gossip starts from the source alone. */
export function epidemicTrial(epidemic: Epidemic, dice: Dice): Spread {
  const { members, parcels, settings, sourceFails } = epidemic;
  const world = settled(dice, { members, loss: ANALYSED_LOSS, options: { settings } });
  const isPastFirstRound = ({ index }: { index: number }): boolean =>
    world.now - (world.publications[index - 1]?.at ?? 0) > ROUND_MS;
  world.network.filter = (from, _, message) => {
    if (message.type === 'pbcast.multicast') return false;
    if (!sourceFails || from !== world.source || message.type !== 'spread.parcels') return true;
    return !message.parcels.some(isPastFirstRound);
  };
  for (let sent = 0; sent < parcels; sent++) {
    world.publish();
    world.runFor(dice.between(2, 4) * ROUND_MS);
  }
  world.runFor(DRAIN_MS);
  const reaches = world.publications.map(
    (publication) => (1 + world.outcome([publication]).delaysMs.length) / members,
  );
  return { ...epidemic, reaches, delaysMs: world.outcome().delaysMs };
}
