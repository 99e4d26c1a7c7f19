import type { NodeRole } from '../core/cluster.js';
import { FIRST_BROADCAST_STREAM } from '../core/log.js';
import type { Epoch } from '../transport/value.js';

export function majorityOf(count: number): number {
  return Math.floor(count / 2) + 1;
}

/** An epoch's record, with what follows from it for one node. */
export class EpochView {
  readonly number: number;
  /** The ids of all who take part in ordering, and of those with each role among them. */
  readonly participants: readonly string[];
  readonly acceptors: readonly string[];
  readonly broadcasters: readonly string[];
  readonly majority: number;
  /** Named as an acceptor, and with the very data folder that the epoch names. */
  readonly votesHere: boolean;
  readonly broadcastsHere: boolean;
  /** The stream that this very data folder may write, where broadcasters have their own. */
  readonly ownStream: number | undefined;
  /** Votes in rounds. Where order depends on it, only the data folder that the epoch names may. */
  readonly isVoterHere: boolean;
  /** All whose disks the order rests on, the participants and the voters, with any folder named. */
  readonly trustees: ReadonlyMap<string, string | undefined>;

  constructor(
    readonly record: Epoch,
    self: string,
    folderId: string,
  ) {
    const { participants } = record;
    this.number = record.number;
    this.participants = participants.map(({ id }) => id);
    this.acceptors = participants.filter(({ folder }) => folder !== null).map(({ id }) => id);
    this.broadcasters = participants.filter(({ broadcaster }) => broadcaster).map(({ id }) => id);
    this.majority = majorityOf(this.acceptors.length);
    this.votesHere = this.folderOf(self) === folderId;
    this.broadcastsHere = this.broadcasters.includes(self);
    const { streams, voters } = record.layout;
    const place = streams.findIndex(({ node, folder }) => node === self && folder === folderId);
    this.ownStream = place < 0 ? undefined : FIRST_BROADCAST_STREAM + place;
    const named = new Map([...streams, ...voters].map(({ node, folder }) => [node, folder]));
    const ids = [...this.participants, ...named.keys()];
    this.trustees = new Map(ids.map((id) => [id, this.folderOf(id) ?? named.get(id) ?? undefined]));
    this.isVoterHere = record.layout.voters.some(
      ({ node, folder }) => node === self && (this.hasOwnOrder || folder === folderId),
    );
  }

  get hasOwnOrder(): boolean {
    return this.record.layout.ownOrder;
  }

  /** Whether nobody waits for a broadcaster's stream, so that it may stop at any time. */
  get isRelayed(): boolean {
    return this.hasOwnOrder && this.record.layout.voters.length === 0;
  }

  /** Whether an entry may be delivered that no acceptor has. */
  get isUnilateral(): boolean {
    return this.record.layout.unilateral === true;
  }

  /** Whether every reader is given the same entries in the same order. */
  get isTotal(): boolean {
    return !this.hasOwnOrder && !this.record.layout.skipsGaps;
  }

  /** Whether the acceptors can decide a key by themselves. */
  get hasFastPath(): boolean {
    return this.record.layout.fastQuorum !== null;
  }

  /** The roles that this node performs now. */
  get roles(): NodeRole[] {
    const roles: NodeRole[] = this.votesHere ? ['acceptor'] : [];
    return this.broadcastsHere ? [...roles, 'broadcaster'] : roles;
  }

  folderOf(node: string): string | undefined {
    return this.record.participants.find(({ id }) => id === node)?.folder ?? undefined;
  }

  isQuorum(nodes: ReadonlySet<string>): boolean {
    return this.acceptors.filter((acceptor) => nodes.has(acceptor)).length >= this.majority;
  }

  acceptorsNotIn(nodes: ReadonlySet<string>): string[] {
    return this.acceptors.filter((acceptor) => !nodes.has(acceptor));
  }
}
