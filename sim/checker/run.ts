import type { Broadcast, Delivery, History, Message, Process } from '../history.js';

/** A finished history, indexed so that the rules' questions take constant time. */
export class Run {
  readonly processes: readonly Process[];
  readonly mayRefuseKeys: boolean;
  readonly broadcasts: readonly Broadcast[];
  readonly logs: readonly Log[];
  /** The logs of the readers that never crashed. */
  readonly survivors: readonly Log[];
  /** Every message that was delivered, with one log that has it. */
  readonly witnesses = new Map<Message, Log>();
  readonly #winners = new Map<string, Message>();

  constructor(history: History) {
    const { processes, messages } = history.recorded;
    this.processes = processes;
    this.mayRefuseKeys = history.mayRefuseKeys;
    this.broadcasts = messages.flatMap((message) => message.broadcast ?? []);
    const readers = processes.filter((process) => process.reads);
    this.logs = readers.map((reader) => new Log(reader, messages.length));
    this.survivors = this.logs.filter((log) => !log.crashed);

    for (const message of messages) {
      const witness = this.logs.find((log) => log.has(message));
      if (witness === undefined) continue;
      this.witnesses.set(message, witness);
      const key = message.broadcast?.key;
      if (key !== undefined && !this.#winners.has(key)) this.#winners.set(key, message);
    }
  }

  /** The message that was delivered under the broadcast's key, if it has one and any was. */
  winnerOf(broadcast: Broadcast): Message | undefined {
    return broadcast.key === undefined ? undefined : this.#winners.get(broadcast.key);
  }
}

/** What one reader delivered. An index counts its deliveries from 0, whatever their positions. */
export class Log {
  readonly name: string;
  readonly crashed: boolean;
  readonly deliveries: readonly Delivery[];
  readonly #firstIndexes: Int32Array;

  constructor(reader: Process, messageCount: number) {
    this.name = reader.name;
    this.crashed = reader.crashed;
    this.deliveries = reader.deliveries;
    this.#firstIndexes = new Int32Array(messageCount).fill(-1);
    for (const [index, { message }] of reader.deliveries.entries()) {
      if (!this.has(message)) this.#firstIndexes[message.id] = index;
    }
  }

  /** The index of the message's first delivery, or -1. */
  indexOf(message: Message): number {
    return this.#firstIndexes[message.id] ?? -1;
  }

  has(message: Message): boolean {
    return this.indexOf(message) >= 0;
  }

  hasBefore(message: Message, index: number): boolean {
    return this.has(message) && this.indexOf(message) < index;
  }
}

/** A message as a violation names it. */
export function quote(message: Message | undefined): string {
  return message === undefined ? 'nothing' : JSON.stringify(message.text);
}
