import { WHOLE_FEED } from '../../core/feeds.js';
import type { NodeContext } from '../context.js';
import type { EventOf } from '../events.js';
import { Backlog } from './backlog.js';
import { notePeerLog, whoMayLend } from './progress.js';
import { Sieve } from './sieve.js';
import { reportStraying } from './straying.js';
import { interestOf } from './topics.js';

type Arrival = EventOf<'ordered' | 'entries' | 'parcel' | 'excerpts' | 'diskCaughtUp'>;

const NO_SENDERS: ReadonlySet<string> = new Set();

/** Takes what comes for the log, whole or in part, and says what that shows to be missing. */
export class Inflow {
  private readonly backlog: Backlog;
  private readonly sieve: Sieve;

  constructor(private readonly node: NodeContext) {
    this.backlog = new Backlog(node.replica);
    this.sieve = new Sieve(node);
  }

  take(event: Arrival): void {
    const { node } = this;
    const { replica } = node;
    const before = replica.log.length;
    const isFetched = 'asked' in event && event.asked > 0;
    replica.isCatchingUp = isFetched;
    if (event.type === 'excerpts') this.narrowFor(event);
    const senders = replica.holding ? this.takeInPart(event) : this.takeWhole(event);
    if (before === 0 && replica.log.length > 0) node.peers.forgetAll();
    if (replica.log.length > before) node.tell({ type: 'delivered', senders });
    for (const lateness of replica.late.splice(0)) node.tell({ type: 'disorder', ...lateness });
    if (this.backlog.hasStrayed) reportStraying(node);
    if ('from' in event && (!isFetched || before === 0))
      notePeerLog(node, isFetched ? event.from : whoMayLend(node, event.from), lastIndexIn(event));
  }

  /** The node may have been given another part since it asked. */
  private narrowFor({ asked, topics, asOf }: EventOf<'excerpts'>): void {
    const { replica } = this.node;
    if (!replica.holding && asked === replica.log.length + 1 && interestOf(this.node))
      replica.narrow({ topics, asOf });
  }

  private takeWhole(event: Arrival): ReadonlySet<string> {
    const isWhole = event.type === 'parcel' && event.parcel.feed === WHOLE_FEED;
    const decisions = 'decisions' in event ? event.decisions : isWhole ? [event.parcel] : [];
    const lenderEpoch = event.type === 'entries' ? (event.epochNumber ?? 0) : 0;
    return this.backlog.take(decisions, event.type === 'ordered' ? 'here' : 'peer', lenderEpoch);
  }

  private takeInPart(event: Arrival): ReadonlySet<string> {
    const { holding, log } = this.node.replica;
    const fits = ({ asked, topics }: EventOf<'excerpts'>): boolean =>
      asked <= log.length + 1 &&
      topics.length === holding?.topics.length &&
      holding.topics.every((topic) => topics.includes(topic));
    if (event.type === 'parcel') this.sieve.takeParcel(event.parcel);
    else if (event.type === 'excerpts' && fits(event)) this.sieve.takePage(event.clippings);
    else this.sieve.drain();
    return NO_SENDERS;
  }
}

function lastIndexIn(event: EventOf<'entries' | 'parcel' | 'excerpts'>): number {
  if (event.type === 'parcel') return event.parcel.index;
  return (event.type === 'entries' ? event.decisions : event.clippings).at(-1)?.index ?? 0;
}
