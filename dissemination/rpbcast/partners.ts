// "Reliable Multicast for Publish/Subscribe Systems", §4.2 and §7.5: near peers are gossiped to more.
//
// The paper's members know their round trip to all. Ours time a changing sample of the roll, which
// also keeps out those who are down.
import { pick } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import { RoundTrips } from '../common/round-trips.js';
import type { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import type { Bias } from './settings.js';

const VIEW_SIZE = 20;
/** With fewer peers than this, a member may be on an island. */
const FEW_PEERS = 3;
/** So many pings in a row without a pong are more than chance. */
const SUSPICIOUS_SILENCES = 3;
/** Strangers pinged in a round while the view has room, and the chance of one when it has none. */
const PROBES = 2;
const RENEWAL_CHANCE = 1 / 8;
/** The line reaches zero a little past the farthest peer, which so keeps some chance. */
const HORIZON = 1.1;
const POWERS: Record<Bias, number> = { uniform: 0, linear: 1, quadratic: 2 };

export function weightsOf(roundTripsMs: readonly number[], bias: Bias): number[] {
  const horizonMs = HORIZON * Math.max(...roundTripsMs);
  return roundTripsMs.map((ms) => (horizonMs > 0 ? 1 - ms / horizonMs : 1) ** POWERS[bias]);
}

/** Whom a member gossips to. */
export class Partners {
  /** Oldest first. */
  private readonly view = new Set<string>();
  /** When each of the view that owes a pong was first pinged for it. */
  private readonly awaited = new Map<string, number>();
  private readonly roundTrips: RoundTrips;
  private silences = 0;

  constructor(
    private readonly group: Group,
    private readonly sampler: Sampler,
    private readonly bias: Bias,
  ) {
    this.roundTrips = new RoundTrips(group);
  }

  get areScarce(): boolean {
    const enough = Math.min(FEW_PEERS, this.group.roll.ids.length - 1);
    return this.view.size < enough || this.silences >= SUSPICIOUS_SILENCES;
  }

  ids(): string[] {
    return [...this.view].filter((id) => this.group.roll.has(id));
  }

  /** Draws one by the bias, and pings it to learn whether it still lives. */
  peer(): string | undefined {
    const answering = this.ids().filter((id) => !this.awaited.has(id));
    const peer = this.drawByBias(answering);
    if (peer === undefined) return undefined;
    // Many may have died at once, and it would take long to find them one by one.
    const checked = ++this.silences === SUSPICIOUS_SILENCES ? answering : [peer];
    for (const id of checked) this.awaited.set(id, this.group.clock.now());
    this.roundTrips.probe(checked);
    return peer;
  }

  logger(): string | undefined {
    const { acceptors, random, roll, self } = this.group;
    const others = acceptors.filter((id) => id !== self && roll.has(id));
    const likely = others.filter((id) => !this.sampler.isShunned(id));
    return pick(random, likely.length > 0 ? likely : others);
  }

  meet(count = VIEW_SIZE): void {
    this.roundTrips.probe(this.sampler.draw(count, (id) => !this.view.has(id)));
  }

  /** Drops the silent, and looks for others. */
  renew(): void {
    const { clock, random, roll, timing } = this.group;
    const oldest = clock.now() - timing.electionTimeoutMs;
    for (const id of this.view)
      if (!roll.has(id) || (this.awaited.get(id) ?? Infinity) <= oldest) this.drop(id);
    if (this.view.size < VIEW_SIZE) this.meet(PROBES);
    else if (random.fraction() < RENEWAL_CHANCE) this.meet(1);
  }

  hear(pong: EventOf<'spread.pong'>): void {
    this.roundTrips.note(pong);
    if (this.roundTrips.to(pong.from) === undefined) return;
    if (this.awaited.delete(pong.from)) this.silences = 0;
    this.view.add(pong.from);
    const [oldest] = this.view.size > VIEW_SIZE ? this.view : [];
    if (oldest !== undefined) this.drop(oldest);
  }

  drop(id: string): void {
    this.view.delete(id);
    this.awaited.delete(id);
  }

  private drawByBias(peers: readonly string[]): string | undefined {
    const roundTripsMs = peers.map((id) => this.roundTrips.to(id) ?? 0);
    const weights = weightsOf(roundTripsMs, this.bias);
    let left = this.group.random.fraction() * weights.reduce((total, each) => total + each, 0);
    for (const [at, weight] of weights.entries()) {
      left -= weight;
      if (left < 0) return peers[at];
    }
    return peers.at(-1);
  }
}
