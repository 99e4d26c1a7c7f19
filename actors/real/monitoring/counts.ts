/** The metrics that follow from a node's events. */
import { Counter, exponentialBuckets, Histogram, type Registry } from 'prom-client';
import type { NodeContext } from '../../../machines/context.js';
import type { EventOf, NodeEvent } from '../../../machines/events.js';
import { decodeValue } from '../../../transport/value.js';
import type { Monitor } from '../../monitor.js';

/** From a quarter of a millisecond to 16 s. */
const BUCKETS = exponentialBuckets(0.00025, 2, 17);
const REPAIRS = ['entries', 'snapshot', 'segment', 'folder'];
/** Batches that are being timed. Those of senders who have left are pushed out. */
const MAX_TIMED = 8192;

const HELP = {
  delivered_messages: 'Messages that this node has added to its log.',
  parcels: "Entries, or their topics' parts, that a dissemination strategy has brought here first.",
  offered_batches: 'Batches that senders have given to this node, repeats included.',
  offered_bytes: 'The size of those batches.',
  elections: 'Times that this node has become the leader or the sequencer.',
  leader_changes: 'Times that it has learnt of another leader than the last.',
  disorder: "Times that it has found its order to differ from a peer's, or a message to be late.",
  refused_connections: 'Connections and frames that it has turned away, as for a wrong key.',
  denied_requests: 'Requests whose key lacked the right.',
  repairs:
    'What it has copied from peers: pages of entries, snapshots, damaged segments, its whole folder.',
};

function keyOf({ sender, number }: { sender: string; number: number }): string {
  return `${number} ${sender}`;
}

function holdsMessages({ value }: { value: Uint8Array }): boolean {
  return (decodeValue(value).excerpt?.pieces.length ?? 0) > 0;
}

export class Counts {
  readonly syncs: Histogram;
  private readonly commits: Histogram;
  private readonly counters: Record<Exclude<keyof typeof HELP, 'repairs'>, Counter>;
  private readonly repairs: Counter<'kind'>;
  private readonly offeredAt = new Map<string, number>();
  private seen: { node: NodeContext; position: number } | undefined;
  private leader: string | undefined;
  private isLeading = false;

  constructor(registry: Registry) {
    const registers = [registry];
    const counter = (name: keyof typeof HELP, labelNames: string[] = []): Counter =>
      new Counter({ name: `tutti_${name}_total`, help: HELP[name], labelNames, registers });
    const histogram = (name: string, help: string): Histogram =>
      new Histogram({ name: `tutti_${name}_duration_seconds`, help, buckets: BUCKETS, registers });
    this.syncs = histogram('sync', 'How long each sync of a file took.');
    this.commits = histogram('commit', "From a batch's arrival at this node to its receipt.");
    this.counters = {
      delivered_messages: counter('delivered_messages'),
      parcels: counter('parcels'),
      offered_batches: counter('offered_batches'),
      offered_bytes: counter('offered_bytes'),
      elections: counter('elections'),
      leader_changes: counter('leader_changes'),
      disorder: counter('disorder'),
      refused_connections: counter('refused_connections'),
      denied_requests: counter('denied_requests'),
    };
    this.repairs = counter('repairs', ['kind']);
    // A series that appears only with its first event would hide that one from `increase`.
    for (const kind of REPAIRS) this.repairs.inc({ kind }, 0);
  }

  observe(node: NodeContext, event: NodeEvent): void {
    const { counters, repairs } = this;
    if (this.seen?.node !== node) this.seen = { node, position: node.replica.ledger.position };
    if (event.type === 'delivered') {
      const { position } = node.replica.ledger;
      counters.delivered_messages.inc(position - this.seen.position);
      this.seen.position = position;
    } else if (event.type === 'offer') this.noteOffer(node, event);
    else if (event.type === 'settled') this.noteReceipt(node, event);
    else if (event.type === 'orderingChanged') this.noteLeader(node);
    else if (event.type === 'parcel') counters.parcels.inc();
    else if (event.type === 'disorder') counters.disorder.inc();
    else if (event.type === 'snapshotFetched') repairs.inc({ kind: 'snapshot' });
    else if (event.type === 'mended') repairs.inc({ kind: 'segment' });
    else if (event.type === 'entries' && event.asked > 0 && event.decisions.length > 0)
      repairs.inc({ kind: 'entries' });
    else if (event.type === 'excerpts' && event.clippings.some(holdsMessages))
      repairs.inc({ kind: 'entries' });
  }

  note(incident: Parameters<Monitor['note']>[0]): void {
    if (incident === 'startOver') this.repairs.inc({ kind: 'folder' });
    else this.counters[incident === 'refusal' ? 'refused_connections' : 'denied_requests'].inc();
  }

  private noteOffer({ clock }: NodeContext, { batch }: EventOf<'offer'>): void {
    const { offeredAt, counters } = this;
    counters.offered_batches.inc();
    counters.offered_bytes.inc(batch.bytes.length);
    const key = keyOf(batch);
    if (!offeredAt.has(key)) offeredAt.set(key, clock.now());
    if (offeredAt.size <= MAX_TIMED) return;
    const [oldest = ''] = offeredAt.keys();
    offeredAt.delete(oldest);
  }

  private noteReceipt({ clock, replica }: NodeContext, event: EventOf<'settled'>): void {
    const start = this.offeredAt.get(keyOf(event));
    this.offeredAt.delete(keyOf(event));
    if (start !== undefined && event.receipt)
      replica.whenShowable(() => this.commits.observe((clock.now() - start) / 1000));
  }

  private noteLeader({ self, ordering: { leader } }: NodeContext): void {
    if (leader === self && !this.isLeading) this.counters.elections.inc();
    if (leader !== undefined && leader !== this.leader) this.counters.leader_changes.inc();
    this.isLeading = leader === self;
    this.leader = leader ?? this.leader;
  }
}
