// "Reliable Multicast for Publish/Subscribe Systems", §4.3: what a member lacks, and whether a peer or
// a logger is asked for it.
//
// The paper goes to a logger on a peer's notice alone, which never comes if no peer had the parcel, so
// its timeout is used too. It numbers each sender's messages apart; here all share the log's indexes, so
// a gap may be another sender's parcel on its way, and is left for a moment. Nothing is asked for
// without end: the member's repair takes over. And in a large group only a few go to a logger on the
// timeout, and gossip does the rest, or a parcel that was never multicast would bring it all the members.
import { WHOLE_FEED } from '../../core/feeds.js';
import type { Runs } from '../../transport/messages.js';
import { idsIn, MAX_DIGEST_IDS, type ParcelId } from '../common/ids.js';
import { Wants, type Want } from '../common/pulls.js';
import type { Group } from '../contract.js';
import type { Partners } from './partners.js';
import type { Settings } from './settings.js';

/** One who is new, or far behind, looks back only so far. The rest is history. */
export const LOOK_BACK = 16;
export const MAX_TRIES = 40;

export class Gaps {
  /** The highest index heard of; nothing until the member has joined. */
  latest: number | undefined;
  /** As of the last round, nothing up to here will be asked for: §5.2's derived acknowledgement. */
  settledThrough = 0;
  private readonly wants: Wants;

  constructor(
    private readonly group: Group,
    private readonly settings: Settings,
    private readonly hasSeen: (id: ParcelId) => boolean,
  ) {
    this.wants = new Wants(group);
  }

  get size(): number {
    return this.wants.size;
  }

  /** Takes note that the log reaches this far. */
  learn(latest: number, from: string): void {
    const known = Math.max(this.latest ?? 0, this.group.level);
    const isHistory = this.latest === undefined || latest - known > MAX_DIGEST_IDS;
    const after = isHistory ? Math.max(known, latest - LOOK_BACK) : known;
    for (let index = after + 1; index <= latest; index++) {
      const id = { feed: WHOLE_FEED, index };
      if (!this.hasSeen(id)) this.wants.note(id, from);
    }
    this.latest = Math.max(known, latest);
  }

  fill(id: ParcelId): void {
    this.wants.settle(id);
  }

  /** One round: a negative gossip to one peer, and a request to one logger for what is overdue. */
  pull(partners: Partners): void {
    const { clock, timing, level } = this.group;
    const ripeAt = clock.now() - timing.heartbeatMs;
    const mayAskLogger = this.size > 0 && this.drawsLogger();
    let peer: string | undefined;
    let logger: string | undefined;
    this.settledThrough = Math.max(level, this.latest ?? 0);
    this.wants.pull((want) => {
      if (want.id.index <= level || want.tries >= MAX_TRIES) {
        this.wants.settle(want.id);
        return undefined;
      }
      this.settledThrough = Math.min(this.settledThrough, want.id.index - 1);
      if (want.heardAt > ripeAt) return undefined;
      if (mayAskLogger && this.isLoggersTurn(want))
        return (logger ??= partners.logger() ?? partners.peer());
      return (peer ??= partners.peer() ?? partners.logger());
    });
  }

  /** Only what is still missing is asked for, so a late notice brings no duplicate. */
  pullCollected(gone: readonly Runs[], logger: string | undefined): void {
    const indexes = new Set(idsIn(gone, this.group.level).map(({ index }) => index));
    this.wants.pull((want) => {
      if (!indexes.has(want.id.index)) return undefined;
      want.tries = Math.max(want.tries, this.settings.gossipTries);
      return logger;
    });
  }

  private drawsLogger(): boolean {
    const { random, roll } = this.group;
    return random.fraction() * roll.ids.length < this.settings.loggerAskers;
  }

  /** Peers still get every other try, as the loggers may be the ones out of reach. */
  private isLoggersTurn({ tries }: Want): boolean {
    const overdue = tries - this.settings.gossipTries;
    return overdue >= 0 && overdue % 2 === 0;
  }
}
