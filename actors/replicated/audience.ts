import { toObserver, type AnyEventObject, type Observer, type Subscription } from 'xstate';
import { describeError, type TuttiError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { quote } from '../../core/text.js';
import { invalid } from '../client/arguments.js';

interface Listener {
  readonly type: string;
  readonly handler: (event: AnyEventObject) => void;
}

/** Those who follow one replica. What they throw is their own affair, and is only logged. */
export class Audience<Snapshot> {
  private readonly observers = new Set<Observer<Snapshot>>();
  private readonly listeners = new Set<Listener>();
  private ending: { readonly error: TuttiError | undefined } | undefined;

  private hosting: AbortController | TuttiError | undefined;

  constructor(
    private readonly name: string,
    private readonly logger: Logger,
  ) {}

  /** Made when first asked for, since a node may host very many actors. */
  get signal(): AbortSignal {
    this.hosting ??= new AbortController();
    return 'signal' in this.hosting ? this.hosting.signal : AbortSignal.abort(this.hosting);
  }

  subscribe(given: Observer<Snapshot> | ((snapshot: Snapshot) => void)): Subscription {
    if (
      typeof given !== 'function' &&
      (typeof given !== 'object' || (given as object | null) === null)
    ) {
      throw invalid('subscribe takes a function, or an observer.');
    }
    const observer = toObserver(given);
    if (this.ending) this.dismiss(observer, this.ending.error);
    else this.observers.add(observer);
    return { unsubscribe: () => void this.observers.delete(observer) };
  }

  on(type: string, handler: Listener['handler']): Subscription {
    if (typeof type !== 'string' || typeof handler !== 'function')
      throw invalid("on takes an event's type, and a function.");
    const listener = { type, handler };
    this.listeners.add(listener);
    return { unsubscribe: () => void this.listeners.delete(listener) };
  }

  emit(event: AnyEventObject): void {
    for (const { type, handler } of [...this.listeners]) {
      if (type === '*' || type === event.type) this.guarded(() => handler(event));
    }
  }

  show(snapshot: Snapshot): void {
    if (this.observers.size === 0) return;
    for (const observer of [...this.observers]) this.guarded(() => observer.next?.(snapshot));
  }

  end(error?: TuttiError): void {
    this.ending ??= { error };
    for (const observer of this.observers) this.dismiss(observer, error);
    this.observers.clear();
  }

  /** The replica is hosted no more. To be deleted or stopped is no error. */
  disband(reason: TuttiError): void {
    const { hosting } = this;
    if (hosting && 'signal' in hosting) hosting.abort(reason);
    else this.hosting = reason;
    this.end(reason.code === 'DELETED' || reason.code === 'CLOSED' ? undefined : reason);
  }

  private dismiss(observer: Observer<Snapshot>, error: TuttiError | undefined): void {
    this.guarded(() => (error ? observer.error?.(error) : observer.complete?.()));
  }

  private guarded(call: () => void): void {
    try {
      call();
    } catch (error) {
      this.logger.error(`A listener of actor ${quote(this.name)} threw: ${describeError(error)}`);
    }
  }
}
