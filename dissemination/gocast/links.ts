// Makes and ends a node's links: GoCast, §2.2. The conditions are in conditions.ts.
//
// The paper's links are TCP connections, whose ends learn of a close. Ours are messages, so a link also
// ends by silence, and a node answers the status of one who is no neighbour with a drop.
import { pick, sample } from '../../core/choice.js';
import type { EventOf } from '../../machines/events.js';
import type { Neighbours } from '../common/neighbours.js';
import type { RoundTrips } from '../common/round-trips.js';
import type { Group } from '../contract.js';
import { hasRoom, isWorthTaking, replaceable, surplus, type Tie } from './conditions.js';
import type { Link, Status } from './link.js';
import type { Settings } from './settings.js';
import type { Tree } from './tree.js';

type Terms = EventOf<'gocast.request' | 'gocast.accept'>;

/** How long a node stays at the quick pace: after a change that it sought or must mend, and any other. */
const SEARCH_ROUNDS = 30;
const TIDY_ROUNDS = 4;
const ANSWER_ROUNDS = 6;
/** Changes of links are announced together, at most once in so many rounds. */
const NEWS_ROUNDS = 3;
const SILENT_BEATS = 3.5;

/** A request that has no answer yet. */
interface Asked {
  readonly isNearby: boolean;
  readonly replaces: string | undefined;
  readonly at: number;
}

export class Links {
  quickRoundsLeft = SEARCH_ROUNDS;
  private readonly asked = new Map<string, Asked>();
  private announcedAt = -Infinity;
  private hasNews = false;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly neighbours: Neighbours<Link>,
    private readonly roundTrips: RoundTrips,
    private readonly tree: Tree,
  ) {}

  /** Neither a neighbour, nor about to be one. */
  isStranger(peer: string): boolean {
    const { self, roll } = this.group;
    return peer !== self && roll.has(peer) && !this.neighbours.has(peer) && !this.asked.has(peer);
  }

  /** Links that it has asked for count, or it would ask again in each round until the answer came. */
  lacks(isNearby: boolean): boolean {
    return this.ties(isNearby).length + this.pending(isNearby) < this.target(isNearby);
  }

  /** Whether any stranger, however near, could be of use. */
  get mayImprove(): boolean {
    return this.lacks(false) || this.lacks(true) || this.outdoneBy(0) !== undefined;
  }

  /** The neighbour that a link of this length should replace. One is replaced at a time. */
  outdoneBy(roundTripMs: number): string | undefined {
    if (this.pending(true) > 0) return undefined;
    return replaceable(this.ties(true), roundTripMs, this.target(true))?.peer;
  }

  hasRoomFor({ from, isNearby }: Terms): boolean {
    if (!this.group.roll.has(from)) return false;
    return this.neighbours.has(from) || hasRoom(this.ties(isNearby).length, this.target(isNearby));
  }

  isWorthTaking({ from, isNearby, roundTripMs, status }: Terms): boolean {
    if (!isNearby || this.neighbours.has(from)) return true;
    const offer = { peer: from, roundTripMs, degree: status.nearby.length };
    return isWorthTaking(this.ties(true), offer, this.target(true));
  }

  /** It does not quicken the pace, or a node that all refuse would never rest. */
  ask(peer: string, isNearby: boolean, roundTripMs: number, replaces?: string): void {
    this.asked.set(peer, { isNearby, replaces, at: this.group.clock.now() });
    this.group.send(peer, { type: 'gocast.request', isNearby, roundTripMs, status: this.status() });
  }

  /** In place of a random link, or else both ends would have one to spare, and drop the new one. */
  bridge(peer: string, roundTripMs: number): void {
    this.ask(peer, false, roundTripMs, pick(this.group.random, this.ties(false))?.peer);
  }

  accept(request: Terms): void {
    const { isNearby, roundTripMs } = this.add(request);
    const status = this.status();
    this.group.send(request.from, { type: 'gocast.accept', isNearby, roundTripMs, status });
  }

  complete(acceptance: Terms): void {
    const replaces = this.asked.get(acceptance.from)?.replaces;
    this.add(acceptance);
    if (replaces !== undefined && this.neighbours.has(replaces)) this.drop(replaces);
    this.hurry(SEARCH_ROUNDS);
  }

  drop(peer: string, partner: string | null = null): void {
    this.group.send(peer, { type: 'gocast.drop', partner });
    this.remove(peer);
  }

  /** The partner's echo leads to a link like any other, and gives its length. */
  noteDrop({ from, partner }: EventOf<'gocast.drop'>): void {
    if (this.neighbours.has(from) && partner !== null && this.isStranger(partner))
      this.group.send(partner, { type: 'gocast.probe', sentAt: this.group.clock.now() });
    this.remove(from);
  }

  noteStatus(status: EventOf<'gocast.status'>): void {
    const link = this.neighbours.hear(status.from);
    if (link) link.status = status;
  }

  notePong(pong: EventOf<'spread.pong'>): void {
    const link = this.neighbours.hear(pong.from);
    if (!link) return;
    this.roundTrips.note(pong);
    link.roundTripMs = this.roundTrips.to(pong.from) ?? link.roundTripMs;
  }

  /** Gives up on silent neighbours, and on requests that had no answer. */
  expire(): void {
    this.quickRoundsLeft = Math.max(this.quickRoundsLeft - 1, 0);
    const oldest = this.group.clock.now() - ANSWER_ROUNDS * this.settings.roundMs;
    for (const [peer, { at }] of this.asked) if (at < oldest) this.asked.delete(peer);
    for (const peer of this.neighbours.lost(SILENT_BEATS * this.settings.beatMs)) this.drop(peer);
  }

  /** §2.2.2: neither way of shedding leaves a peer below its target. */
  shedRandom(): void {
    const [ties, target] = [this.ties(false), this.target(false)];
    if (ties.length <= target) return;
    const [one, other] = ties.length >= target + 2 ? sample(this.group.random, ties, 2) : [];
    if (one && other) {
      this.drop(one.peer, other.peer);
      this.drop(other.peer, one.peer);
      return;
    }
    const spare = ties.find(({ degree }) => degree > target);
    if (spare) this.drop(spare.peer);
  }

  shedNearby(): void {
    for (const { peer } of surplus(this.ties(true), this.target(true))) this.drop(peer);
  }

  announce(): void {
    this.announcedAt = this.group.clock.now();
    this.hasNews = false;
    this.tell(this.neighbours.ids());
  }

  tell(peers: readonly string[]): void {
    this.group.send(peers, { type: 'gocast.status', ...this.status() });
  }

  /** After a change of links, or where no beat has made this node speak. */
  announceIfDue(): void {
    const { beatMs, roundMs } = this.settings;
    const quietMs = this.hasNews ? NEWS_ROUNDS * roundMs : beatMs - roundMs;
    if (this.group.clock.now() - this.announcedAt > quietMs) this.announce();
  }

  private add({ from, isNearby, roundTripMs, status }: Terms): Link {
    // Where two requests of different sorts have crossed, both ends settle on a random link.
    const wasRandom = this.neighbours.get(from)?.isNearby === false;
    const link = { isNearby: isNearby && !wasRandom, roundTripMs, status };
    this.neighbours.add(from, link);
    this.asked.delete(from);
    this.noteChange(TIDY_ROUNDS);
    return link;
  }

  private remove(peer: string): void {
    const link = this.neighbours.get(peer);
    this.asked.delete(peer);
    this.neighbours.remove(peer);
    if (link) this.noteChange(this.lacks(link.isNearby) ? SEARCH_ROUNDS : TIDY_ROUNDS);
  }

  private noteChange(quickRounds: number): void {
    this.hasNews = true;
    this.hurry(quickRounds);
  }

  private hurry(rounds: number): void {
    this.quickRoundsLeft = Math.max(this.quickRoundsLeft, rounds);
  }

  private status(): Status {
    const { route = null, parent = null } = this.tree;
    const peers = (isNearby: boolean): string[] => this.ties(isNearby).map(({ peer }) => peer);
    return { nearby: peers(true), random: peers(false), route, parent };
  }

  private ties(isNearby: boolean): Tie[] {
    const ties: Tie[] = [];
    for (const [peer, link] of this.neighbours.entries()) {
      if (link.isNearby !== isNearby) continue;
      const degree = (isNearby ? link.status.nearby : link.status.random).length;
      ties.push({ peer, roundTripMs: link.roundTripMs, degree });
    }
    return ties;
  }

  private pending(isNearby: boolean): number {
    let count = 0;
    for (const asked of this.asked.values()) if (asked.isNearby === isNearby) count++;
    return count;
  }

  private target(isNearby: boolean): number {
    return isNearby ? this.settings.nearbyDegree : this.settings.randomDegree;
  }
}
