import type { Timing } from '../../core/cluster.js';
import type { Host } from '../../core/host.js';
import type { OfType, PeerMessage } from '../../transport/messages.js';

export type Progress = Omit<OfType<PeerMessage, 'progress'>, 'type' | 'asking'>;

interface Heard<Fact> {
  readonly fact: Fact;
  readonly at: number;
}

/** What other nodes have lately said of themselves. Only ever a hint: it steers, never decides. */
export class Peers {
  /** The greatest length of the log that anyone has reported. */
  longestLog = 0;
  private readonly lengths = new Map<string, Heard<number>>();
  private readonly reports = new Map<string, Heard<Progress | 'foreign'>>();

  constructor(
    private readonly host: Pick<Host, 'clock' | 'random'>,
    private readonly timing: Timing,
  ) {}

  noteLength(peer: string, length: number): void {
    this.lengths.set(peer, { fact: length, at: this.host.clock.now() });
    this.longestLog = Math.max(this.longestLog, length);
  }

  noteProgress(peer: string, progress: Progress): void {
    this.reports.set(peer, { fact: progress, at: this.host.clock.now() });
    this.noteLength(peer, progress.length);
  }

  /** It has refused us as another cluster's. */
  noteForeign(peer: string): void {
    this.reports.set(peer, { fact: 'foreign', at: this.host.clock.now() });
  }

  forget(peer: string): void {
    this.lengths.delete(peer);
    this.reports.delete(peer);
  }

  /** What was heard before the node joined a cluster may have come from another. */
  forgetAll(): void {
    this.lengths.clear();
    this.reports.clear();
    this.longestLog = 0;
  }

  reportOf(peer: string): Progress | 'foreign' | undefined {
    const heard = this.reports.get(peer);
    return heard && this.isFresh(heard) ? heard.fact : undefined;
  }

  withLogLongerThan(length: number): string[] {
    return this.select(this.lengths, (theirs) => theirs > length);
  }

  /** The broadcasters that can have a batch ordered. */
  serving(): string[] {
    return this.select(this.reports, (report) => report !== 'foreign' && report.serving);
  }

  /** At random, so that one which we hear but cannot reach does not hold us for long. */
  pick(peers: readonly string[]): string | undefined {
    return peers[Math.floor(this.host.random.fraction() * peers.length)];
  }

  private select<Fact>(table: Map<string, Heard<Fact>>, test: (fact: Fact) => boolean): string[] {
    const matching = [...table].filter(([, heard]) => this.isFresh(heard) && test(heard.fact));
    return matching.map(([peer]) => peer);
  }

  private isFresh({ at }: Heard<unknown>): boolean {
    return this.host.clock.now() - at <= this.timing.electionTimeoutMs;
  }
}
