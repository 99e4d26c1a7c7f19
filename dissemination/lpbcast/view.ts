// "Lightweight Probabilistic Broadcast", §3.3 (phases 1 and 2) and §3.4: whom a member knows.
//
// Departures. An unsubscription has an age for a timestamp, since clocks differ. It names one life
// of its member, who may so come back at once, and it purges the hearsay too, or that would undo it.
// Subscriptions expire as well: the paper sheds the dead only from views that overflow.
import { sample } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import { Sampler } from '../common/sampler.js';
import type { Group } from '../contract.js';
import { Acquaintances, type Acquaintance } from './acquaintances.js';
import type { Settings } from './settings.js';

export type Tidings = Pick<EventOf<'lpbcast.gossip'>, 'subscriptions' | 'unsubscriptions'>;
type Subscription = Tidings['subscriptions'][number];
type Unsubscription = Tidings['unsubscriptions'][number];
type Departure = Omit<Acquaintance, 'frequency'>;

/** For how many heartbeats a subscription or an unsubscription is believed. */
const LIFETIME_HEARTBEATS = 100;
const MAX_DEPARTURES = 16;

export class View {
  readonly life: number;
  private readonly members: Acquaintances;
  /** The paper's `subs`: those that the next gossip will name. */
  private readonly hearsay: Acquaintances;
  private departures: Departure[] = [];
  private readonly sampler: Sampler;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
  ) {
    const { random } = group;
    this.life = Math.floor(random.fraction() * 2 ** 32);
    this.members = new Acquaintances(random, settings.viewSize, settings.memberPurging);
    this.hearsay = new Acquaintances(random, settings.hearsaySize, settings.memberPurging);
    this.sampler = new Sampler(group);
  }

  /** The share of its places that are taken. On an island there are too few to take them all. */
  get fullness(): number {
    const room = Math.min(this.settings.viewSize, this.group.roll.ids.length - 1);
    return room > 0 ? this.members.all.length / room : 1;
  }

  ids(): string[] {
    return this.members.all.map(({ id }) => id).filter((id) => this.group.roll.has(id));
  }

  draw(count: number): string[] {
    return sample(this.group.random, this.ids(), count);
  }

  /** The only draw from the roll. */
  firstContacts(count: number): string[] {
    return this.sampler.draw(count);
  }

  admit(id: string, life: number): void {
    const subscriptions = [{ id, life, ageMs: 0, frequency: 0 }];
    this.merge(id, { subscriptions, unsubscriptions: [] });
  }

  merge(from: string, { subscriptions, unsubscriptions }: Tidings): void {
    this.sampler.pardon(from);
    for (const each of unsubscriptions) this.unsubscribe(each);
    for (const each of subscriptions) this.subscribe(each);
    for (const member of this.members.purge()) this.hearsay.add(member);
    this.hearsay.purge();
  }

  /** It may be a mistake, so nobody else is told. */
  suspect(id: string): void {
    this.sampler.shun(id);
    this.remove((member) => member.id === id);
  }

  expire(): void {
    const isStale = (each: Departure): boolean => !this.isCredible(each);
    this.remove(isStale);
    this.departures = this.departures.filter((each) => !isStale(each));
  }

  /** For a round's gossip. */
  tidings(): Tidings {
    return this.tidingsOf(this.hearsay);
  }

  /** For a newcomer, who knows nobody yet. */
  introductions(): Tidings {
    return this.tidingsOf(this.members);
  }

  farewell(): Tidings {
    const own = { id: this.group.self, life: this.life, ageMs: 0 };
    return { subscriptions: [], unsubscriptions: [own] };
  }

  private tidingsOf({ all }: Acquaintances): Tidings {
    const now = this.group.clock.now();
    const ageSince = (time: number): number => Math.min(Math.ceil(now - time), this.lifetimeMs);
    const others = all.map(({ id, life, vouchedAt, frequency }) => {
      return { id, life, ageMs: ageSince(vouchedAt), frequency };
    });
    const own = { id: this.group.self, life: this.life, ageMs: 0, frequency: 0 };
    const unsubscriptions = this.departures.map(({ id, life, vouchedAt }) => {
      return { id, life, ageMs: ageSince(vouchedAt) };
    });
    return { subscriptions: [own, ...others], unsubscriptions };
  }

  private subscribe({ id, life, ageMs, frequency }: Subscription): void {
    const member = { id, life, vouchedAt: this.timeOf(ageMs), frequency };
    if (!this.isCredible(member) || this.hasLeft(member) || this.sampler.isShunned(id)) return;
    this.members.hear(member);
    this.hearsay.hear(member);
  }

  private unsubscribe({ id, life, ageMs }: Unsubscription): void {
    const departure = { id, life, vouchedAt: this.timeOf(ageMs) };
    if (!this.isCredible(departure) || this.hasLeft(departure)) return;
    this.remove((member) => member.id === id && member.life === life);
    this.departures.push(departure);
    this.departures.sort((left, right) => right.vouchedAt - left.vouchedAt);
    this.departures.splice(MAX_DEPARTURES);
  }

  private remove(isGone: (member: Acquaintance) => boolean): void {
    this.members.remove(isGone);
    this.hearsay.remove(isGone);
  }

  private hasLeft({ id, life }: Departure): boolean {
    return this.departures.some((each) => each.id === id && each.life === life);
  }

  private isCredible({ id, vouchedAt }: Departure): boolean {
    const { self, roll, clock } = this.group;
    return id !== self && roll.has(id) && clock.now() - vouchedAt < this.lifetimeMs;
  }

  /** The journey counts as a heartbeat, so that nothing stays young by staying on the wire. */
  private timeOf(ageMs: number): number {
    return this.group.clock.now() - ageMs - this.group.timing.heartbeatMs;
  }

  private get lifetimeMs(): number {
    return Math.ceil(LIFETIME_HEARTBEATS * this.group.timing.heartbeatMs);
  }
}
