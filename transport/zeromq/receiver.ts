import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Readable } from 'zeromq';
import { systemCode } from '../../core/errors.js';
import { runHandler } from './handlers.js';

/** Waiting messages are handed up in one turn, which makes larger batches, until either bound. */
const MAX_TURN_MESSAGES = 256;
const MAX_TURN_MS = 4;

/**
 * The one reader of a socket. Nothing else may ask the socket whether it is `readable` or
 * `writable`: that takes the wake-up for which a pending `receive` is waiting.
 */
export class Receiver {
  readonly #socket: Readable;
  readonly #handle: (parts: Buffer[]) => void;
  #turnMessages = 0;
  #turnMs = 0;
  #progressed = false;
  #stopped = false;

  constructor(socket: Readable, handle: (parts: Buffer[]) => void) {
    this.#socket = socket;
    this.#handle = handle;
    void this.#run();
  }

  /** Call this before closing the socket, which settles the pending `receive` either way. */
  stop(): void {
    this.#stopped = true;
  }

  /** Resolves after a turn in which nothing was waiting. */
  async drained(): Promise<void> {
    this.#progressed = true;
    while (this.#progressed) {
      this.#progressed = false;
      await nextTurn();
    }
  }

  async #run(): Promise<void> {
    // Yielding first lets the caller of `listen` have its listener before it has a frame.
    await nextTurn();
    while (!this.#stopped) {
      try {
        this.#handUp(await this.#socket.receive());
      } catch (error) {
        this.#tolerate(error);
      }
      if (this.#turnMessages >= MAX_TURN_MESSAGES || this.#turnMs >= MAX_TURN_MS) {
        this.#turnMessages = 0;
        this.#turnMs = 0;
        await nextTurn();
      }
    }
  }

  #handUp(parts: Buffer[]): void {
    if (this.#stopped) return;
    const start = performance.now();
    runHandler(() => this.#handle(parts));
    this.#turnMs += performance.now() - start;
    this.#turnMessages += 1;
    this.#progressed = true;
  }

  #tolerate(error: unknown): void {
    if (!this.#stopped && systemCode(error) !== 'EAGAIN') throw error;
  }
}
