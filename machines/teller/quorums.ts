// The arithmetic of the fast path: Algorithm 6.4 of "Consensus Variants". N − f equal picks decide.
//
// The paper's slow path hears N − f acceptors too. Ours must do with a majority, as the log does, so f
// is also less than half of one. A value that N − f pick then leads in every majority.
import type { KeyedValue } from '../../transport/value.js';
import { majorityOf, type EpochView } from '../epoch.js';

/** Null where f would be 0: one slow acceptor would then make every call slower than the log. */
export function fastQuorumOf(acceptors: number): number | null {
  const faults = Math.min(Math.ceil(acceptors / 3), Math.ceil(majorityOf(acceptors) / 2)) - 1;
  return faults > 0 ? acceptors - faults : null;
}

interface Standing {
  readonly value: Uint8Array;
  count: number;
}

/** The acceptors' picks for one key, in one epoch. */
export class Poll {
  readonly voters = new Set<string>();
  /** The value with the most picks. */
  leading: Readonly<Standing> | undefined;
  private readonly standings: Standing[] = [];

  add(acceptor: string, value: Uint8Array): void {
    if (this.voters.has(acceptor)) return;
    this.voters.add(acceptor);
    let standing = this.standings.find((each) => Buffer.compare(each.value, value) === 0);
    if (!standing) this.standings.push((standing = { value: new Uint8Array(value), count: 0 }));
    if (++standing.count > (this.leading?.count ?? 0)) this.leading = standing;
  }

  chosen({ record }: EpochView): Uint8Array | undefined {
    const { leading } = this;
    return leading && leading.count >= (record.layout.fastQuorum ?? Infinity)
      ? leading.value
      : undefined;
  }

  /** A value that the log may decide, since no other can be chosen in this epoch. */
  safe(epoch: EpochView): Uint8Array | undefined {
    return epoch.isQuorum(this.voters) ? this.leading?.value : undefined;
  }
}

/** The picks that a seal's majority has reported. */
export class Returns {
  private readonly keys = new Map<string, Poll>();

  add(acceptor: string, { key, value }: KeyedValue): void {
    const poll = this.keys.get(key) ?? new Poll();
    this.keys.set(key, poll);
    poll.add(acceptor, value);
  }

  /** A chosen value has more than f picks in any majority, and leaves no other as many. */
  possiblyChosen({ acceptors, record }: EpochView): KeyedValue[] {
    const faults = acceptors.length - (record.layout.fastQuorum ?? 0);
    return [...this.keys].flatMap(([key, { leading }]) =>
      leading && leading.count > faults ? [{ key, value: leading.value }] : [],
    );
  }
}
