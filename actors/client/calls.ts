import { TuttiError } from '../../core/errors.js';
import type { Clock, Timer } from '../../core/host.js';
import { MiB } from '../../core/limits.js';
import type { OutgoingMessage } from '../../transport/batch.js';
import type { BroadcastResult } from '../api.js';
import { aborted, withOutcome } from './arguments.js';
import { SignalWatch } from './signals.js';

/** Past this, a caller that does not await its broadcasts is told to. */
const PENDING_BYTES = 256 * MiB;
/** About what a pending call costs beside its payload. */
const CALL_BYTES = 256;
/** Deadlines are checked together, and no more often than this. */
const SWEEP_MS = 50;
/** Timers cannot be set much further ahead. */
const LONGEST_TIMER_MS = 2 ** 30;

/** One call of `broadcast`. */
export interface Call extends OutgoingMessage {
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
  readonly resolve: (result: BroadcastResult) => void;
  readonly reject: (error: TuttiError) => void;
  /** Once it has left this process, no failure can be sure that it will not be delivered. */
  stage: 'queued' | 'sent' | 'settled';
}

export interface CallsOptions {
  readonly clock: Clock;
  /** What an error calls one. */
  readonly what: string;
  /** All calls that may still be unsettled. */
  readonly unsettled: () => Iterable<Call>;
  /** Some calls were given up. */
  readonly abandoned: () => void;
  /** Why the cluster is not answering, as far as is known. */
  readonly trouble: () => string;
}

/** Settles each call once: by its result, its deadline or its signal. */
export class Calls {
  count = 0;
  private bytes = 0;
  private nextSweep = Infinity;
  private timer: Timer | undefined;
  private readonly signals = new SignalWatch<Call>((call, signal) => {
    this.fail(call, aborted(this.options.what, signal));
    this.options.abandoned();
  });

  constructor(private readonly options: CallsOptions) {}

  add(call: Call): void {
    if (this.bytes + call.payload.length > PENDING_BYTES) {
      const message =
        `${this.count} calls are pending, which is all that ${PENDING_BYTES / MiB} MiB ` +
        'holds; await some before making more.';
      throw new TuttiError('OVERLOADED', message);
    }
    this.count++;
    this.bytes += call.payload.length + CALL_BYTES;
    this.signals.add(call.signal, call);
    if (call.deadline < this.nextSweep) this.sweepAt(call.deadline);
  }

  succeed(call: Call, position: number): void {
    if (this.settle(call)) call.resolve({ position });
  }

  fail(call: Call, error: TuttiError): void {
    const wasSent = call.stage === 'sent';
    if (this.settle(call)) call.reject(withOutcome(error, wasSent ? 'unknown' : 'rejected'));
  }

  /** For a call that the log itself has turned down. */
  refuse(call: Call, error: TuttiError): void {
    if (this.settle(call)) call.reject(withOutcome(error, 'rejected'));
  }

  close(): void {
    this.timer?.cancel();
  }

  private settle(call: Call): boolean {
    if (call.stage === 'settled') return false;
    call.stage = 'settled';
    this.count--;
    this.bytes -= call.payload.length + CALL_BYTES;
    this.signals.remove(call.signal, call);
    return true;
  }

  private sweepAt(time: number): void {
    const { clock } = this.options;
    this.timer?.cancel();
    this.nextSweep = time;
    if (time === Infinity) return;
    const delayMs = Math.min(Math.max(time - clock.now(), SWEEP_MS), LONGEST_TIMER_MS);
    this.timer = clock.after(delayMs, () => this.sweep());
  }

  private sweep(): void {
    const { clock, what, unsettled, abandoned, trouble } = this.options;
    const now = clock.now();
    const error = new TuttiError('TIMEOUT', `${what} timed out: ${trouble()}.`);
    let earliest = Infinity;
    for (const call of unsettled()) {
      if (call.deadline <= now) this.fail(call, error);
      else if (call.stage !== 'settled') earliest = Math.min(earliest, call.deadline);
    }
    this.sweepAt(earliest);
    abandoned();
  }
}
