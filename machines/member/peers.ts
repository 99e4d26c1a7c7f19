import type { Timing } from '../../core/cluster.js';
import type { Clock } from '../../core/host.js';
import { covers, sizeOf, type Vector } from '../../core/vector.js';
import type { OfType, PeerMessage } from '../../transport/messages.js';

export type Progress = Omit<OfType<PeerMessage, 'progress'>, 'type' | 'asking'>;

/** How far a log has come. `seen` tells logs apart where each has its own order. */
export interface Standing {
  readonly length: number;
  readonly epochNumber: number;
  readonly seen: Vector;
}

export function isAheadOf(theirs: Standing, ours: Standing): boolean {
  // Under `uniform: false` a log may have strayed past its epoch's end, and be the longer.
  if (theirs.epochNumber !== ours.epochNumber) return theirs.epochNumber > ours.epochNumber;
  return theirs.length > ours.length || !covers(ours.seen, theirs.seen);
}

interface Heard<Fact> {
  readonly fact: Fact;
  readonly until: number;
}

/** In election timeouts: how long a report is believed if its sender is at rest. */
const RESTING_TRUST = 1.5;

/** What other nodes have lately said of themselves. Only ever a hint: it steers, never decides. */
export class Peers {
  private longestShared = 0;
  /** Entries in an order of a node's own may be lost with it, so word of them lapses. */
  private longestOwn: Heard<number> | undefined;
  private readonly standings = new Map<string, Heard<Standing>>();
  private readonly folders = new Map<string, string>();
  private readonly reports = new Map<string, Heard<Progress | 'foreign'>>();

  constructor(
    private readonly clock: Clock,
    private readonly timing: Timing,
  ) {}

  /** The greatest length of the log that anyone has reported, and this one can still reach. */
  get longestLog(): number {
    const { longestShared, longestOwn } = this;
    return Math.max(longestShared, longestOwn && this.isFresh(longestOwn) ? longestOwn.fact : 0);
  }

  noteStanding(peer: string, { length, epochNumber, seen }: Standing, timeouts = 1): void {
    this.standings.set(peer, this.heard({ length, epochNumber, seen }, timeouts));
    this.longestShared = Math.max(this.longestShared, length - sizeOf(seen));
    if (seen.length > 0 && length >= this.longestLog)
      this.longestOwn = this.heard(length, timeouts);
  }

  /** `patience`: for so many timeouts longer, it counts as a source of what it has. */
  noteProgress(peer: string, progress: Progress, patience = 0): void {
    const timeouts = progress.resting ? RESTING_TRUST : 1;
    this.reports.set(peer, this.heard(progress, timeouts));
    if (progress.partial) this.standings.delete(peer);
    else this.noteStanding(peer, progress, timeouts + patience);
    this.folders.set(peer, progress.folder);
  }

  /** It has refused us as another cluster's. */
  noteForeign(peer: string): void {
    this.reports.set(peer, this.heard('foreign' as const, 1));
  }

  forget(peer: string): void {
    this.standings.delete(peer);
    this.reports.delete(peer);
  }

  /** What was heard before the node joined a cluster may have come from another. */
  forgetAll(): void {
    this.standings.clear();
    this.reports.clear();
    this.longestShared = 0;
    this.longestOwn = undefined;
  }

  get isDeserted(): boolean {
    return ![...this.reports.values()].some((heard) => this.isFresh(heard));
  }

  /** Heard of once, but not lately or not since its connection broke. */
  isGone(peer: string): boolean {
    return this.folders.has(peer) && this.reportOf(peer) === undefined;
  }

  reportOf(peer: string): Progress | 'foreign' | undefined {
    const heard = this.reports.get(peer);
    return heard && this.isFresh(heard) ? heard.fact : undefined;
  }

  /** However long ago that was heard. */
  lastFolderOf(peer: string): string | undefined {
    return this.folders.get(peer);
  }

  aheadOf(ours: Standing): string[] {
    if (this.longestLog <= ours.length && ours.seen.length === 0) return [];
    return this.select(this.standings, (theirs) => isAheadOf(theirs, ours));
  }

  inEpochAfter(epochNumber: number): string[] {
    return this.select(this.standings, (theirs) => theirs.epochNumber > epochNumber);
  }

  inEpoch(epochNumber: number): string[] {
    return this.select(this.standings, (theirs) => theirs.epochNumber === epochNumber);
  }

  foreign(): string[] {
    return this.select(this.reports, (report) => report === 'foreign');
  }

  /** The broadcasters that can have a batch ordered. */
  serving(): string[] {
    return this.select(this.reports, (report) => report !== 'foreign' && report.serving);
  }

  needingRelay(): string[] {
    return this.select(this.reports, (report) => report !== 'foreign' && report.needsRelay);
  }

  private select<Fact>(table: Map<string, Heard<Fact>>, test: (fact: Fact) => boolean): string[] {
    const matching = [...table].filter(([, heard]) => this.isFresh(heard) && test(heard.fact));
    return matching.map(([peer]) => peer);
  }

  private heard<Fact>(fact: Fact, timeouts: number): Heard<Fact> {
    return { fact, until: this.clock.now() + timeouts * this.timing.electionTimeoutMs };
  }

  private isFresh({ until }: Heard<unknown>): boolean {
    return this.clock.now() <= until;
  }
}
