import type { EventOf } from '../../machines/events.js';
import type { Group } from '../contract.js';

const REMEMBERED_PEERS = 512;
/** The weight of a new sample in the running mean. */
const GAIN = 0.25;

export function answerPing(group: Group, { from, sentAt }: EventOf<'spread.ping'>): void {
  group.send(from, { type: 'spread.pong', sentAt });
}

/** How far away peers are, by the time that they take to answer. */
export class RoundTrips {
  private readonly meansMs = new Map<string, number>();

  constructor(private readonly group: Group) {}

  probe(peers: string | readonly string[]): void {
    this.group.send(peers, { type: 'spread.ping', sentAt: this.group.clock.now() });
  }

  /** Takes the answer to anything that this node sent at that time. */
  note({ from, sentAt }: Pick<EventOf<'spread.pong'>, 'from' | 'sentAt'>): void {
    const sampleMs = this.group.clock.now() - sentAt;
    // An answer to an earlier run of this node is by another clock.
    if (!(sampleMs >= 0 && sampleMs <= this.group.timing.electionTimeoutMs)) return;
    const meanMs = this.meansMs.get(from) ?? sampleMs;
    this.meansMs.delete(from);
    this.meansMs.set(from, meanMs + GAIN * (sampleMs - meanMs));
    const [stalest] = this.meansMs.size > REMEMBERED_PEERS ? this.meansMs.keys() : [];
    if (stalest !== undefined) this.meansMs.delete(stalest);
  }

  to(peer: string): number | undefined {
    return this.meansMs.get(peer);
  }
}
