import { TuttiError, type ErrorCode } from '../../core/errors.js';
import type { Clock } from '../../core/host.js';
import {
  MAX_BATCH_BYTES,
  MAX_BATCH_MESSAGES,
  MiB,
  SENDER_WINDOW_BATCHES,
} from '../../core/limits.js';
import { printable } from '../../core/text.js';
import { NO_POSITION } from '../../machines/member/ledger.js';
import { encodeMessages, type BatchFields } from '../../transport/batch.js';
import { FailureCause, type ClientReply, type OfType } from '../../transport/messages.js';
import { needsTotalOrder, tooLarge, viewChanged } from './arguments.js';
import { Calls, type Call } from './calls.js';
import type { Past } from './past.js';

const WINDOW_BYTES = 4 * MiB;

const CODES: Record<FailureCause, ErrorCode> = {
  [FailureCause.MALFORMED]: 'INTERNAL',
  [FailureCause.TOO_LARGE]: 'MESSAGE_TOO_LARGE',
  [FailureCause.EXPIRED]: 'SENDER_EXPIRED',
  [FailureCause.FORBIDDEN]: 'FORBIDDEN',
};

/** A batch that has its number. Its messages never change, so every copy of it is the same. */
interface Flight {
  readonly number: number;
  readonly since: number;
  readonly messages: Uint8Array;
  readonly read: Past | undefined;
  readonly calls: readonly Call[];
  /** From its receipt. */
  epochIndex: number | null;
  answer: 'none' | 'receipt' | 'failure';
  copies: number;
}

export interface OutboxOptions {
  readonly sender: string;
  readonly clock: Clock;
  readonly submit: (batch: BatchFields) => void;
  readonly trouble: () => string;
  readonly past?: () => Past | undefined;
  /** Its payloads are the registry's records, and not users' messages. */
  readonly internal?: true;
}

/** A sender's broadcasts: gathered into numbered batches, and kept until each has its receipt. */
export class Outbox {
  /** Pulses of the connection since the oldest batch changed. */
  stalledPulses = 0;
  private readonly calls: Calls;
  private queue: Call[] = [];
  private readonly flights: Flight[] = [];
  private flightBytes = 0;
  private lastNumber = 0;
  private since = 0;
  private lastReceipted: Pick<Flight, 'number' | 'since' | 'epochIndex'> | undefined;
  /** The node's limit on a message. Absent while batches cannot be ordered, so none is cut. */
  private limit: number | undefined;
  private awaitsEndOfTurn = false;
  private emptied: (() => void) | undefined;

  constructor(private readonly options: OutboxOptions) {
    this.calls = new Calls({
      ...options,
      what: options.internal ? 'the call' : 'the broadcast',
      unsettled: () => this.allCalls(),
      abandoned: () => this.advanceAtEndOfTurn(),
    });
  }

  /** Nobody waits, and nothing is left to send again. */
  get isEmpty(): boolean {
    return this.calls.count === 0 && this.flights.length === 0;
  }

  add(call: Call): void {
    this.calls.add(call);
    this.queue.push(call);
    this.advanceAtEndOfTurn();
  }

  notePong({
    serving,
    length,
    maxMessageBytes,
  }: Pick<OfType<ClientReply, 'pong'>, 'serving' | 'length' | 'maxMessageBytes'>): void {
    this.since = Math.max(this.since, length);
    this.limit = serving ? maxMessageBytes : undefined;
    this.advance();
  }

  /** The call behind a message of a batch that has no answer yet. */
  callAt(number: number, offset: number): Call | undefined {
    return this.flightOf(number)?.calls[offset];
  }

  pause(): void {
    this.limit = undefined;
    this.stalledPulses = 0;
  }

  pulse(): void {
    if (this.flights.length > 0 && ++this.stalledPulses % 2 === 0) this.resend();
  }

  resend(): void {
    for (const flight of this.flights) if (flight.answer === 'none') this.transmit(flight);
  }

  noteReceipt({
    number,
    firstPosition,
    repeats,
    epochIndex,
  }: OfType<ClientReply, 'receipt'>): void {
    const flight = this.flightOf(number);
    if (flight) flight.epochIndex ??= epochIndex;
    const earlier = new Map(repeats.map(({ offset, position }) => [offset, position]));
    let next = firstPosition;
    this.answer(number, 'receipt', (call, offset) => {
      const position = earlier.get(offset) ?? next++;
      if (position !== NO_POSITION) this.calls.succeed(call, position);
      else this.calls.refuse(call, call.view ? viewChanged(call.view) : needsTotalOrder());
    });
  }

  noteFailure({ number, cause, text }: OfType<ClientReply, 'failure'>): void {
    const error = new TuttiError(CODES[cause], `${printable(text)}.`);
    // A node that withholds the right has passed no copy on, but an earlier one may have.
    const isFinal = cause === FailureCause.FORBIDDEN && this.flightOf(number)?.copies === 1;
    this.answer(number, 'failure', (call) =>
      isFinal ? this.calls.refuse(call, error) : this.calls.fail(call, error),
    );
  }

  /** What was sent to a cluster that is gone must not be sent to its successor. */
  forgetCluster(error: TuttiError): void {
    for (const flight of this.flights) {
      flight.answer = 'failure';
      for (const call of flight.calls) this.calls.fail(call, error);
    }
    this.since = 0;
    this.lastReceipted = undefined;
    this.pause();
    this.advance();
  }

  failAll(error: TuttiError): void {
    for (const call of this.allCalls()) this.calls.fail(call, error);
    this.advance();
  }

  /** Calls back once no broadcast is pending. */
  whenEmpty(callback: () => void): void {
    this.emptied = callback;
    this.advance();
  }

  close(): void {
    this.calls.close();
  }

  private flightOf(number: number): Flight | undefined {
    return this.flights[number - (this.flights[0]?.number ?? 0)];
  }

  private *allCalls(): Iterable<Call> {
    for (const flight of this.flights) yield* flight.calls;
    yield* this.queue;
  }

  private answer(
    number: number,
    answer: Flight['answer'],
    settle: (call: Call, offset: number) => void,
  ): void {
    const flight = this.flightOf(number);
    if (flight?.answer !== 'none') return;
    flight.answer = answer;
    flight.calls.forEach(settle);
    this.advance();
  }

  /** No timer: batches grow with the load, and a lone message does not wait. */
  private advanceAtEndOfTurn(): void {
    if (this.awaitsEndOfTurn) return;
    this.awaitsEndOfTurn = true;
    this.options.clock.defer(() => {
      this.awaitsEndOfTurn = false;
      this.advance();
    });
  }

  private advance(): void {
    this.retireFlights();
    let taken = 0;
    while (this.limit !== undefined && taken < this.queue.length && this.hasRoom) {
      taken = this.launch(taken, this.limit);
    }
    if (taken > 0) this.queue = this.queue.slice(taken);
    // Calls that were given up would otherwise pile up while no node is serving.
    if (this.queue.length > 2 * this.calls.count) {
      this.queue = this.queue.filter(({ stage }) => stage !== 'settled');
    }
    if (this.calls.count === 0) this.emptied?.();
  }

  private get hasRoom(): boolean {
    return this.flights.length < SENDER_WINDOW_BATCHES && this.flightBytes < WINDOW_BYTES;
  }

  /**
   * A batch that has left is sent until it is answered, even if nobody waits for it any more. Were it
   * passed over, nodes with orders of their own could differ on whether it came in time.
   */
  private retireFlights(): void {
    let hasFailed = false;
    while (this.flights[0] && this.flights[0].answer !== 'none') {
      const retired = this.flights.shift();
      this.flightBytes -= retired?.messages.length ?? 0;
      this.stalledPulses = 0;
      hasFailed ||= retired?.answer === 'failure';
      // A batch that an earlier epoch acknowledged is waited for by nobody: it may have been lost.
      const isLatest = (retired?.epochIndex ?? Infinity) >= (this.lastReceipted?.epochIndex ?? 0);
      if (retired?.answer === 'receipt' && isLatest)
        this.lastReceipted = {
          number: retired.number,
          since: retired.since,
          epochIndex: retired.epochIndex,
        };
    }
    // The batches behind it must say that it is no longer waited for.
    if (hasFailed) this.resend();
  }

  /** Sends one batch from the queue, and tells where the next starts. */
  private launch(start: number, limit: number): number {
    const calls: Call[] = [];
    let bytes = 0;
    let end = start;
    for (let call = this.queue[end]; call; call = this.queue[++end]) {
      const { payload, topic = '', key = '' } = call;
      if (payload.length > limit) this.calls.fail(call, tooLarge(payload.length, limit));
      if (call.stage === 'settled') continue;
      bytes += payload.length + topic.length + key.length;
      if (calls.length === MAX_BATCH_MESSAGES || (calls.length > 0 && bytes > MAX_BATCH_BYTES))
        break;
      call.stage = 'sent';
      calls.push(call);
    }
    if (calls.length === 0) return end;
    const messages = encodeMessages(calls);
    const past = this.options.past?.();
    const isOver = (past?.epochIndex ?? 0) < (this.lastReceipted?.epochIndex ?? 0);
    const flight: Flight = {
      number: ++this.lastNumber,
      since: this.since,
      messages,
      read: isOver ? undefined : past,
      calls,
      epochIndex: null,
      answer: 'none',
      copies: 0,
    };
    this.flights.push(flight);
    this.flightBytes += messages.length;
    this.transmit(flight);
    return end;
  }

  private transmit(flight: Flight): void {
    const { number, since, messages, read } = flight;
    flight.copies++;
    const { sender, submit, internal } = this.options;
    const lowestPending = this.flights[0]?.number ?? number;
    const after = this.lastReceipted ?? null;
    submit({ sender, number, lowestPending, since, messages, after, internal, read });
  }
}
