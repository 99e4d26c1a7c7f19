import { invariant, type Outcome } from '../core/errors.js';

/** One life of a node, or one client. A node that restarts is a new process. */
export interface Process {
  readonly name: string;
  readonly broadcasts: Broadcast[];
  readonly deliveries: Delivery[];
  /** For each first position of a gap that it was told of, the last. */
  readonly gaps: Map<number, number>;
  /** It was declared a reader, or has delivered something. */
  reads: boolean;
  crashed: boolean;
}

/** There is one for each text, so messages compare by identity. */
export interface Message {
  /** Counts from 0 with no holes, to index arrays with. */
  readonly id: number;
  readonly text: string;
  broadcast?: Broadcast;
  /** Under `uniform: false`, a copy of it went with the only disks that had it. */
  isLost?: boolean;
  /** Under `timed`, a node has reported it. */
  isLate?: boolean;
  /** It was sent in a view, and reached the log after that view's end. */
  isOvertaken?: boolean;
}

export interface Broadcast {
  readonly message: Message;
  readonly sender: Process;
  readonly key: string | undefined;
  /** How many deliveries the sender had made by the time of the call. */
  readonly deliveriesBefore: number;
  /** Absent while the call is not settled. */
  result?:
    { readonly outcome: 'acknowledged'; readonly position: number } | { readonly outcome: Outcome };
}

export interface Delivery {
  readonly message: Message;
  readonly position: number;
  readonly namedSender: string | undefined;
  /** Whether the message had been broadcast by the time of this delivery. */
  readonly followsBroadcast: boolean;
}

/**
 * What the users of a cluster saw, for `check` to judge. Record each call as it happens: their
 * order is all that a history knows of time. Senders and readers share one space of names.
 */
export class History {
  /** Set if the order was ever not total: a broadcast with a key is then refused. */
  mayRefuseKeys = false;
  readonly #processes = new Map<string, Process>();
  readonly #messages = new Map<string, Message>();

  /** At the call. `message` is a text unique to this call, and `key` is its idempotency key. */
  broadcast(sender: string, message: string, key?: string): void {
    const subject = this.#message(message);
    invariant(subject.broadcast === undefined, `"${message}" is broadcast only once`);
    const process = this.#process(sender);
    const deliveriesBefore = process.deliveries.length;
    subject.broadcast = { message: subject, sender: process, key, deliveriesBefore };
    process.broadcasts.push(subject.broadcast);
  }

  acknowledged(message: string, position: number): void {
    this.#unsettled(message).result = { outcome: 'acknowledged', position };
  }

  failed(message: string, outcome: Outcome): void {
    this.#unsettled(message).result = { outcome };
  }

  /** `sender` is the one that the delivered message names, if that is known. */
  delivered(process: string, message: string, position: number, sender?: string): void {
    const subject = this.#message(message);
    const followsBroadcast = subject.broadcast !== undefined;
    const reader = this.#process(process);
    reader.reads = true;
    reader.deliveries.push({ message: subject, position, namedSender: sender, followsBroadcast });
  }

  /** The process was told that it will not be given these positions. */
  skipped(process: string, from: number, to: number): void {
    this.#process(process).gaps.set(from, to);
  }

  lost(message: string): void {
    this.#message(message).isLost = true;
  }

  late(message: string): void {
    this.#message(message).isLate = true;
  }

  overtaken(message: string): void {
    this.#message(message).isOvertaken = true;
  }

  /** The process is faulty from now on. */
  crashed(process: string): void {
    this.#process(process).crashed = true;
  }

  /** Declares a reader of the whole log, so that it is judged even if it delivers nothing. */
  reader(process: string): void {
    this.#process(process).reads = true;
  }

  /** For the checker. */
  get recorded(): { processes: readonly Process[]; messages: readonly Message[] } {
    return { processes: [...this.#processes.values()], messages: [...this.#messages.values()] };
  }

  #unsettled(message: string): Broadcast {
    const broadcast = this.#messages.get(message)?.broadcast;
    invariant(broadcast !== undefined, `"${message}" is broadcast before it is settled`);
    invariant(broadcast.result === undefined, `"${message}" is settled only once`);
    return broadcast;
  }

  #process(name: string): Process {
    let process = this.#processes.get(name);
    if (process === undefined) {
      process = {
        name,
        broadcasts: [],
        deliveries: [],
        gaps: new Map(),
        reads: false,
        crashed: false,
      };
      this.#processes.set(name, process);
    }
    return process;
  }

  #message(text: string): Message {
    let message = this.#messages.get(text);
    if (message === undefined) {
      message = { id: this.#messages.size, text };
      this.#messages.set(text, message);
    }
    return message;
  }
}
