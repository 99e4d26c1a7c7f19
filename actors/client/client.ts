import { TuttiError } from '../../core/errors.js';
import { DEFAULT_TUNING } from '../../core/tuning.js';
import type {
  BroadcastOptions,
  BroadcastResult,
  Client,
  ClusterStatus,
  Gap,
  Message,
  MessagesOptions,
} from '../api.js';
import type { Findings } from '../survey.js';
import { apply, type ApplyOptions, type ApplyResult } from './apply.js';
import {
  aborted,
  checkLabel,
  checkOptions,
  checkPosition,
  checkSignal,
  checkTimeout,
  copyPayload,
  invalid,
  withOutcome,
} from './arguments.js';
import { placeAfter } from './cursor.js';
import { statusOf } from './statuses.js';
import { Switchboard, type SwitchboardOptions } from './switchboard.js';

const CLOSING_GRACE_MS = 2000;
const BROADCAST_OPTIONS = ['topic', 'id', 'signal', 'timeoutMs'];
const MESSAGES_OPTIONS = ['from', 'after', 'topic', 'signal', 'onGap'];

/** The calls that users make, on any host: it checks their arguments and passes them on. */
export class ClusterClient implements Client {
  private readonly switchboard: Switchboard;
  private closure: TuttiError | undefined;
  private closing: Promise<void> | undefined;

  constructor(private readonly options: SwitchboardOptions) {
    this.switchboard = new Switchboard(options);
  }

  broadcast(
    payload: string | Uint8Array,
    options: BroadcastOptions = {},
  ): Promise<BroadcastResult> {
    return this.broadcastIn(undefined, payload, options);
  }

  /** With a view, the message is delivered in that one or not at all. */
  broadcastIn(
    view: number | undefined,
    payload: string | Uint8Array,
    options: BroadcastOptions = {},
  ): Promise<BroadcastResult> {
    const { host, config } = this.options;
    return new Promise((resolve, reject) => {
      try {
        if (this.closure) throw this.closure;
        checkOptions(options, BROADCAST_OPTIONS);
        const signal = checkSignal(options.signal);
        if (signal?.aborted) throw aborted('the broadcast', signal);
        this.switchboard.outbox.add({
          topic: checkLabel('topic', options.topic),
          key: checkLabel('id', options.id),
          deadline: host.clock.now() + checkTimeout(options.timeoutMs),
          payload: copyPayload(payload, config.limits.maxMessageBytes),
          view,
          signal,
          resolve,
          reject,
          stage: 'queued',
        });
      } catch (error) {
        throw error instanceof TuttiError ? withOutcome(error, 'rejected') : error;
      }
    });
  }

  messages(options: MessagesOptions = {}): AsyncIterableIterator<Message> {
    if (this.closure) throw this.closure;
    checkOptions(options, MESSAGES_OPTIONS);
    const { from, after } = options;
    if (from !== undefined && after !== undefined) throw invalid('give from or after, not both.');
    const place =
      after === undefined
        ? { cluster: undefined, position: checkPosition(from) }
        : placeAfter(after);
    const { onGap = (gap: Gap): void => this.warnOfGap(gap) } = options;
    if (typeof onGap !== 'function') throw invalid('onGap is a function.');
    const topic = checkLabel('topic', options.topic);
    return this.switchboard.readers.read(place, {
      topic,
      signal: checkSignal(options.signal),
      onGap,
    });
  }

  async status(): Promise<ClusterStatus> {
    return statusOf(this.options.config.name, await this.survey());
  }

  survey(): Promise<Findings> {
    return this.closure ? Promise.reject(this.closure) : this.switchboard.statuses.ask();
  }

  /** Makes the cluster match a file; by default, this client's own. */
  apply(
    config = this.options.config,
    tuning = DEFAULT_TUNING,
    options: ApplyOptions = {},
  ): Promise<ApplyResult> {
    const { switchboard } = this;
    switchboard.denial = undefined;
    return apply({
      ...options,
      clock: this.options.host.clock,
      config,
      tuning,
      survey: () => (switchboard.denial ? Promise.reject(switchboard.denial) : this.survey()),
      ask: (request) => switchboard.send(request),
    });
  }

  /** With a `failure`, everything pending fails with it at once. */
  close(failure?: TuttiError): Promise<void> {
    this.closing ??= this.drainAndClose(failure);
    return this.closing;
  }

  private warnOfGap({ from, to }: Gap): void {
    this.options.logger.warn(`Skipping positions ${from} to ${to}, which have not arrived.`);
  }

  private async drainAndClose(failure: TuttiError | undefined): Promise<void> {
    const { switchboard } = this;
    const closure =
      failure ?? new TuttiError('CLOSED', 'the client is closed, or the node stopped.');
    this.closure = closure;
    switchboard.readers.close(failure);
    if (!failure) {
      await new Promise<void>((resolve) => {
        const timer = this.options.host.clock.after(CLOSING_GRACE_MS, resolve);
        switchboard.outbox.whenEmpty(() => {
          timer.cancel();
          resolve();
        });
      });
    }
    switchboard.close(closure);
  }
}
