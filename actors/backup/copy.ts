// Reads one node's log while the cluster runs: its oldest snapshot, if it has dropped anything, and
// the entries after that up to a fixed one. Any such beginning of a log is a consistent state.
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import type { Host } from '../../core/host.js';
import { printable } from '../../core/text.js';
import { covers, join, slotIn, type Vector } from '../../core/vector.js';
import { Download } from '../../machines/member/transfer.js';
import type { Piece } from '../../storage/backup.js';
import { decodeState } from '../../storage/snapshot.js';
import { Dialer } from '../../transport/dialer.js';
import {
  peerCodec,
  replyCodec,
  requestCodec,
  type ClientReply,
  type OfType,
  type PeerMessage,
} from '../../transport/messages.js';
import { decodeValue } from '../../transport/value.js';
import { errorOf } from '../client/refusals.js';
import { isPartial, type Findings } from '../survey.js';

const PATIENCE_MS = 30_000;

type Answer = OfType<PeerMessage, 'entries' | 'snapshotPart'>;

/** How far the copy has come: its epoch, and what it has of that if the order is the node's own. */
interface Copied {
  readonly epochNumber: number;
  readonly taken: Vector;
}

export interface Source {
  readonly id: string;
  readonly clientEndpoint: string;
  readonly length: number;
  readonly position: number;
}

/** The node that is furthest, or the one that is asked for. */
export function chooseSource(
  { nodes, roster }: Findings,
  config: ClusterConfig,
  wanted?: string,
): Source {
  if (nodes.some((state) => state.id === wanted && isPartial(state)))
    throw new TuttiError(
      'INVALID_ARGUMENT',
      `node "${wanted ?? ''}" keeps only its topics; copy from another.`,
    );
  const [furthest] = nodes
    .filter((state) => state.id === (wanted ?? state.id) && !isPartial(state))
    .sort((left, right) => (right.length ?? 0) - (left.length ?? 0));
  const member = [...config.nodes, ...roster.members].find(({ id }) => id === furthest?.id);
  if (!furthest?.length || !member)
    throw new TuttiError('UNAVAILABLE', 'there is no log to copy yet.');
  return {
    id: member.id,
    clientEndpoint: member.clientEndpoint,
    length: furthest.length,
    position: furthest.position ?? 0,
  };
}

/** One question at a time, to one node. Another's log may be in another order. */
class Line {
  private readonly dialer: Dialer<ClientReply>;
  private cluster: string | undefined;
  private hear: (answer: Answer | TuttiError) => void = () => undefined;

  constructor(
    private readonly host: Host,
    private readonly config: ClusterConfig,
    private readonly source: Source,
  ) {
    this.dialer = new Dialer({
      host,
      endpoint: source.clientEndpoint,
      hello: { from: `backup-${host.random.id()}`, to: source.id, peer: false },
      affiliation: {
        name: config.name,
        identity: () => this.cluster,
        admits: (cluster) => cluster === (this.cluster ?? cluster),
      },
      codec: replyCodec,
      retryMs: config.timing.heartbeatMs,
      opened: () => undefined,
      down: () => undefined,
      refused: (refusal) => this.hear(errorOf(source.clientEndpoint, refusal)),
      receive: (reply, cluster) => {
        this.cluster ??= cluster;
        if (reply.type === 'denial')
          this.hear(new TuttiError('FORBIDDEN', `${printable(reply.text)}.`));
        const answer = reply.type === 'copy' ? peerCodec.decode(reply.message) : undefined;
        if (answer?.type === 'entries' || answer?.type === 'snapshotPart') this.hear(answer);
      },
    });
  }

  async ask(question: PeerMessage, fits: (answer: Answer) => boolean): Promise<Answer> {
    const { clock } = this.host;
    const request = requestCodec.encode({ type: 'copy', message: peerCodec.encode(question) });
    for (const deadline = clock.now() + PATIENCE_MS; clock.now() < deadline;) {
      const answer = await new Promise<Answer | TuttiError | undefined>((resolve) => {
        const timer = clock.after(this.config.timing.electionTimeoutMs, () => resolve(undefined));
        this.hear = (heard) => {
          if (!(heard instanceof TuttiError) && !fits(heard)) return;
          timer.cancel();
          resolve(heard);
        };
        this.dialer.send(request);
      });
      if (answer instanceof TuttiError) throw answer;
      if (answer) return answer;
    }
    throw new TuttiError('TIMEOUT', `node "${this.source.id}" has stopped answering.`);
  }

  close(): void {
    this.dialer.close();
  }
}

export async function* copyLog(
  host: Host,
  config: ClusterConfig,
  source: Source,
): AsyncGenerator<Piece> {
  const line = new Line(host, config, source);
  let length = 0;
  let copied: Copied = { epochNumber: 0, taken: [] };
  try {
    while (length < source.length) {
      const index = length + 1;
      const fits = (answer: Answer): boolean =>
        answer.type === 'entries' ? answer.asked === index : answer.length >= index;
      const answer = await line.ask(
        { type: 'fetch', index, seen: null, until: null, interest: null },
        fits,
      );
      if (answer.type === 'entries') {
        const wanted = answer.decisions.filter(
          (each) => each.index >= index && each.index <= source.length,
        );
        for (const { value } of wanted) {
          copied = copiedWith(value, copied) ?? failAsLost(source);
          yield { entry: value };
        }
        length += wanted.length;
      } else if (length === 0) {
        const snapshot = await copySnapshot(line, answer);
        yield { state: snapshot.state };
        length = snapshot.length;
        const { epoch } = decodeValue(decodeState(snapshot.state).epoch);
        copied = { epochNumber: epoch?.number ?? 0, taken: [] };
      } else {
        throw new TuttiError(
          'TRIMMED',
          `retention on node "${source.id}" has overtaken the backup; try again, or keep more.`,
        );
      }
    }
    yield { end: length };
  } finally {
    line.close();
  }
}

/**
 * Gives nothing if the entry does not follow. Where each node has its own order, one that loses its
 * log may get it back in another, or without what only it had.
 */
function copiedWith(value: Uint8Array, copied: Copied): Copied | undefined {
  const { epochNumber, taken } = copied;
  const { epoch, stamp } = decodeValue(value);
  if (epoch) {
    const follows = epoch.number === epochNumber + 1 && covers(epoch.ends, taken);
    return follows ? { epochNumber: epoch.number, taken: [] } : undefined;
  }
  if (!stamp?.after) return taken.length === 0 ? copied : undefined;
  const { stream, slot, after } = stamp;
  const isNext = stamp.epoch === epochNumber && slot === slotIn(taken, stream) + 1;
  if (!isNext || !covers(taken, after.marks)) return undefined;
  return { epochNumber, taken: join(taken, [{ stream, slot }]) };
}

function failAsLost(source: Source): never {
  throw new TuttiError(
    'UNAVAILABLE',
    `node "${source.id}" lost its log during the backup; try again.`,
  );
}

async function copySnapshot(
  line: Line,
  first: OfType<Answer, 'snapshotPart'>,
): Promise<{ state: Uint8Array; length: number }> {
  const download = new Download();
  for (let part: Answer = first; ;) {
    if (part.type === 'snapshotPart') {
      download.take(part, '');
      const state = download.isWhole ? download.finish() : undefined;
      if (state?.length) return { state, length: part.length };
    }
    part = await line.ask(
      { type: 'fetchSnapshot', offset: download.received },
      (answer) => answer.type === 'snapshotPart' && download.isAdvancedBy(answer),
    );
  }
}
