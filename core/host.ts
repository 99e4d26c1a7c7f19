import type { KeyHolder } from './rights.js';

/**
 * All that protocol code knows of the world. There are two hosts: the real one (ZeroMQ and the
 * file system) and the simulator's (a seeded event queue).
 */
export interface Host {
  readonly clock: Clock;
  readonly random: Random;
  readonly network: Network;
  readonly disk: Disk;
}

export interface Timer {
  cancel(): void;
}

export interface Clock {
  /** Milliseconds from an arbitrary start. It never goes back, but may jump or stall. */
  now(): number;
  /** Milliseconds since 1970, as this machine believes. It may jump either way. */
  date(): number;
  after(delayMs: number, callback: () => void): Timer;
  /** Runs the callback at the end of this turn of the event loop. */
  defer(callback: () => void): void;
}

export interface Random {
  /** Uniform in [0, 1). */
  fraction(): number;
  /** Sixteen hexadecimal digits that nothing else has drawn. */
  id(): string;
}

/**
 * Frames arrive whole or not at all, and may be lost, repeated or late. `send` never blocks or
 * throws: it drops what it cannot queue. A frame's bytes must not change after `send`. No handler
 * runs inside a call to these methods, or after `close`.
 */
export interface Network {
  /** Rejects with `ADDRESS_IN_USE` or `LISTEN_FAILED`. Not every connection is heard to have `left`. */
  listen(endpoint: string, receive: Receive, left?: Left, entrance?: Entrance): Promise<Listener>;
  /** Connects, and reconnects for as long as the link is open. With keys, only `node` can answer. */
  dial(endpoint: string, handlers: LinkHandlers, node?: string): Link;
}

/** What a network with keys needs to know of a listener. */
export interface Entrance {
  readonly admitsClients: boolean;
  /** Someone was turned away before a first frame. */
  refused(text: string): void;
  /** It listens no more, and cannot again. */
  failed(error: unknown): void;
}

/** `connection` is an opaque name that no other connection to this listener ever has. */
export type Receive = (connection: string, frame: Uint8Array) => void;

export type Left = (connection: string) => void;

export interface Listener {
  send(connection: string, frame: Uint8Array): void;
  /** Who made a proof that a link was given. On a network without keys, anyone will do. */
  holderOf(proof: Uint8Array | null): KeyHolder | 'anyone' | 'nobody';
  close(): Promise<void>;
}

export interface LinkHandlers {
  /** A new connection stands. `proof` shows the other end whose key is at this one. */
  up(proof?: Uint8Array): void;
  /** An attempt failed for a key, or for the lack of one. */
  barred?(text: string): void;
  /** The connection broke, or an attempt to make one failed. A hint: silence proves nothing. */
  down(): void;
  receive(frame: Uint8Array): void;
}

export interface Link {
  /** Drops the frame unless the link is up. */
  send(frame: Uint8Array): void;
  close(): void;
}

export interface Disk {
  /** Makes the folder if need be, and holds it alone until `close`. Rejects with `DATA_LOCKED`. */
  claim(path: string): Promise<Folder>;
}

/** A file's name survives a power cut only after the folder's `sync`. */
export interface Folder {
  readonly path: string;
  list(): Promise<string[]>;
  open(name: string): Promise<File>;
  /** Makes an empty file, in place of any with that name. */
  create(name: string): Promise<File>;
  rename(from: string, to: string): Promise<void>;
  remove(name: string): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** A file's bytes survive a power cut only after its `sync`. */
export interface File {
  size(): Promise<number>;
  /** Gives fewer bytes than asked for only at the end of the file. */
  read(offset: number, length: number): Promise<Uint8Array>;
  /** The bytes may be changed once it has resolved. */
  write(offset: number, bytes: Uint8Array): Promise<void>;
  truncate(size: number): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}
