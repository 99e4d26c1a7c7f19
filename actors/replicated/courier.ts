import { TuttiError } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import { MAX_MESSAGE_BYTES, KiB } from '../../core/limits.js';
import { isServing, type NodeContext } from '../../machines/context.js';
import type { EventOf } from '../../machines/events.js';
import type { Verdict } from '../../machines/registry/records.js';
import { decodeBatch, encodeBatch, type Batch } from '../../transport/batch.js';
import { FailureCause, recordCodec, type RegistryRecord } from '../../transport/messages.js';
import type { Call } from '../client/calls.js';
import { Outbox } from '../client/outbox.js';
import { FOR_GOOD, type Patience } from './patience.js';

/** `unseen`: it is in the log, but this node has taken a peer's snapshot in place of that part. */
export type Answer = Verdict | 'unseen';

/** One record on its way. It is told once what became of it, unless it is given up first. */
class Errand implements Call {
  readonly topic = undefined;
  readonly key = undefined;
  stage: Call['stage'] = 'queued';
  private isAnswered = false;

  constructor(
    readonly payload: Uint8Array,
    readonly deadline: number,
    readonly signal: AbortSignal | undefined,
    private readonly answered: (answer: Answer) => void,
    private readonly failed: (error: TuttiError) => void,
  ) {}

  answer(answer: Answer): void {
    if (this.isAnswered) return;
    this.isAnswered = true;
    this.answered(answer);
  }

  resolve(): void {
    this.answer('unseen');
  }

  reject(error: TuttiError): void {
    if (this.isAnswered) return;
    this.isAnswered = true;
    this.failed(error);
  }
}

export interface CourierOptions {
  readonly session: string;
  readonly clock: Clock;
  readonly retryMs: number;
  readonly node: () => NodeContext | undefined;
}

/** Sees a session's records into the log, in order and once each, as a client does its messages. */
export class Courier {
  private readonly outbox: Outbox;
  private isClosed = false;
  /** Counts the clusters that it has served. A record means nothing in any but its own. */
  private generation = 0;

  constructor(private readonly options: CourierOptions) {
    const { session, clock, node } = options;
    this.outbox = new Outbox({
      sender: session,
      clock,
      internal: true,
      submit: (batch) => node()?.tell({ type: 'offer', batch: decodeBatch(encodeBatch(batch)) }),
      trouble: () =>
        'a majority of the acceptors must be running and within reach, and all of them for a first start',
    });
  }

  get isIdle(): boolean {
    return this.outbox.isEmpty;
  }

  /** `answered` runs within the step that applies the record. Throws if too much is pending. */
  send(
    record: RegistryRecord,
    { deadline, signal }: Patience,
    answered: (answer: Answer) => void,
    failed: (error: TuttiError) => void,
  ): void {
    if (this.isClosed) throw new TuttiError('CLOSED', 'the node has stopped.');
    this.outbox.add(new Errand(recordCodec.encode(record), deadline, signal, answered, failed));
  }

  /** For a record that does no harm twice, so it need not fail if its sender has been forgotten. */
  async ask(record: RegistryRecord, patience: Patience): Promise<Answer> {
    for (;;) {
      try {
        return await new Promise((resolve, reject) => this.send(record, patience, resolve, reject));
      } catch (error) {
        if ((error as TuttiError).code !== 'SENDER_EXPIRED') throw error;
        this.followNode();
      }
    }
  }

  /** For a record that may be repeated: sends it until it has had its effect, or is wanted no more. */
  insist(record: RegistryRecord, isWanted: () => boolean = () => true, done?: () => void): void {
    const { generation } = this;
    const again = (): void => {
      if (this.isClosed) done?.();
      else
        this.options.clock.after(this.options.retryMs, () =>
          generation === this.generation && isWanted()
            ? this.insist(record, isWanted, done)
            : done?.(),
        );
    };
    try {
      this.send(
        record,
        FOR_GOOD,
        (answer) => (answer === 'outdated' || answer === 'unseen' ? again() : done?.()),
        again,
      );
    } catch {
      again();
    }
  }

  noteApplied({ number }: Batch, offset: number, verdict: Verdict): void {
    (this.outbox.callAt(number, offset) as Errand | undefined)?.answer(verdict);
  }

  noteSettled({ number, receipt }: EventOf<'settled'>): void {
    const text = 'so many other senders have come since that the cluster has forgotten this one';
    if (receipt) this.outbox.noteReceipt({ type: 'receipt', epochIndex: null, number, ...receipt });
    else this.outbox.noteFailure({ type: 'failure', number, cause: FailureCause.EXPIRED, text });
  }

  /** Records wait here, where they can still be taken back, while the node has no way to order them. */
  followNode(): void {
    const node = this.options.node();
    if (!node) return;
    const length = Math.max(node.replica.log.length, node.peers.longestLog);
    this.outbox.notePong({
      serving: isServing(node),
      length,
      maxMessageBytes: MAX_MESSAGE_BYTES + KiB,
    });
  }

  pulse(): void {
    this.followNode();
    this.outbox.pulse();
  }

  forgetCluster(error: TuttiError): void {
    this.generation++;
    this.outbox.forgetCluster(error);
    this.outbox.failAll(error);
  }

  /** Resolves once nothing is pending, or after so long. */
  drain(limitMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = this.options.clock.after(limitMs, resolve);
      this.outbox.whenEmpty(() => {
        timer.cancel();
        resolve();
      });
    });
  }

  close(error: TuttiError): void {
    this.isClosed = true;
    this.outbox.failAll(error);
    this.outbox.close();
  }
}
