// Links that both ends agree on, as in "Araneola: A Scalable Reliable Multicast System for Dynamic
// Environments" §4.1, whose handshake SpiderCast took over.
//
// Neither paper mends a handshake that loses a message. Here a link that only one end has is ended
// by the answer to its next pulse, or by silence. `leave` serves as DISCONNECT_OK too.
import type { Timing } from '../../core/cluster.js';
import type { Group, SpreadMessage } from '../contract.js';
import { Neighbours } from './neighbours.js';
import { Sampler } from './sampler.js';

export type Word = 'connect' | 'accept' | 'pulse' | 'disconnect' | 'leave';

/** What one end of a link says of itself, with every word. */
export interface Standing {
  readonly degree: number;
  /** It would not give the link up. */
  readonly needed: boolean;
}

export interface Said extends Standing {
  readonly from: string;
}

/** How a strategy speaks of one sort of link. */
export interface Manners {
  phrase(word: Word, standing: Standing): SpreadMessage;
  needs?(peer: string): boolean;
}

/** A link outlasts two lost pulses in a row. */
const SILENT_PULSES = 3.5;
const MAX_BRIDGES = 3;
/** After so many unanswered requests in a row, most members seem down; and then, to stay so. */
const MISSES = { groping: 6, weary: 60 };
const WEARY_SLOWDOWN = 4;

export function pulseMs({ electionTimeoutMs }: Timing): number {
  return 1.5 * electionTimeoutMs;
}

/** One sort of a node's links, and its requests for more. */
export class Links {
  readonly neighbours: Neighbours<Standing>;
  /** It passes over those that lately turned a request down, or left it unanswered. */
  readonly sampler: Sampler;
  /** Requests in a row that went unanswered. */
  misses = 0;
  /** Rises whenever a link comes or goes. */
  version = 0;
  private readonly asked = new Set<string>();
  /** Links made to end a partition, oldest first. They look spare, and are not. */
  private bridges: string[] = [];

  constructor(
    private readonly group: Group,
    private readonly manners: Manners,
  ) {
    this.neighbours = new Neighbours(group);
    this.sampler = new Sampler(group);
  }

  get degree(): number {
    return this.neighbours.size;
  }

  get isAsking(): boolean {
    return this.asked.size > 0;
  }

  /** Whether peers that are merely on the roll have proved a poor bet. */
  get isGroping(): boolean {
    return this.misses >= (this.degree === 0 ? 1 : MISSES.groping);
  }

  /** How long to wait for answers, before others are asked. */
  get patienceMs(): number {
    const usualMs = this.group.timing.electionTimeoutMs / 2;
    return this.misses < MISSES.weary ? usualMs : WEARY_SLOWDOWN * usualMs;
  }

  has(peer: string): boolean {
    return this.neighbours.has(peer);
  }

  hasAsked(peer: string): boolean {
    return this.asked.has(peer);
  }

  needs(peer: string): boolean {
    return this.bridges.includes(peer) || (this.manners.needs?.(peer) ?? false);
  }

  /** Whether it is another member, neither linked nor asked. */
  isNew(peer: string): boolean {
    const { self, roll } = this.group;
    return peer !== self && roll.has(peer) && !this.has(peer) && !this.asked.has(peer);
  }

  say(word: Word, peer: string): void {
    if (!this.group.roll.has(peer)) return;
    const standing = { degree: this.degree, needed: this.needs(peer) };
    this.group.send(peer, this.manners.phrase(word, standing));
  }

  ask(peer: string): void {
    if (!this.isNew(peer)) return;
    this.asked.add(peer);
    this.say('connect', peer);
  }

  bridge(peer: string): void {
    if (!this.isNew(peer)) return;
    this.bridges = [...this.bridges, peer].slice(-MAX_BRIDGES);
    // Not noted as asked: nobody waits for the answer, since a later probe would find the cut again.
    this.say('connect', peer);
  }

  /** Each is asked a last time, since in a small cluster there is nobody else. */
  giveUpAsking(): void {
    for (const peer of this.asked) {
      if (this.misses++ < MISSES.groping) this.say('connect', peer);
      this.refusedBy(peer);
    }
  }

  refusedBy(peer: string): void {
    if (this.asked.delete(peer)) this.sampler.shun(peer);
  }

  add({ from, degree, needed }: Said): void {
    if (!this.group.roll.has(from)) return;
    if (this.asked.delete(from)) this.misses = 0;
    if (!this.has(from)) this.version++;
    this.sampler.pardon(from);
    this.neighbours.add(from, { degree, needed });
  }

  accept(request: Said): void {
    this.add(request);
    this.say('accept', request.from);
  }

  remove(peer: string): void {
    this.refusedBy(peer);
    if (this.neighbours.remove(peer)) this.version++;
    this.bridges = this.bridges.filter((bridge) => bridge !== peer);
  }

  leave(peer: string): void {
    this.remove(peer);
    this.say('leave', peer);
  }

  leaveAll(): void {
    for (const peer of this.neighbours.ids()) this.leave(peer);
  }

  dropSilent(): void {
    const silenceMs = SILENT_PULSES * pulseMs(this.group.timing);
    for (const peer of this.neighbours.lost(silenceMs)) this.leave(peer);
  }

  pulse(): void {
    for (const peer of this.neighbours.ids()) this.say('pulse', peer);
  }
}
