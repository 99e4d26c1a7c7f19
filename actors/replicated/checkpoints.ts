// When a host stores an actor's state, and how the hosts find out that they differ. All of them take
// a digest at the same steps; the owner sends the state itself, and the others compare.
import { describeError } from '../../core/errors.js';
import { KiB } from '../../core/limits.js';
import { quote } from '../../core/text.js';
import type { ActorEntry } from '../../machines/registry/actor-entry.js';
import type { RecordOf } from '../../machines/registry/records.js';
import type { Charge } from './duties.js';
import { digestOf } from './state-text.js';
import type { Surroundings } from './surroundings.js';

const PART_BYTES = 128 * KiB;
/** A state is stored about once for each time that its own size has come in steps, within these. */
const SHORTEST_PERIOD = 64;
const LONGEST_PERIOD = 1024;
const BYTES_A_STEP = 64;
/** A larger state is not stored merely for having come to rest. */
const SMALL_BYTES = 16 * KiB;

interface Capture {
  readonly steps: number;
  readonly bytes: Uint8Array;
  /** It holds no actions, so it waits until so many have run. */
  readonly actions: number;
}

export function partsOf(
  about: Pick<RecordOf<'checkpoint'>, 'id' | 'version' | 'steps' | 'date'>,
  whole: Uint8Array,
): RecordOf<'checkpoint'>[] {
  return Array.from({ length: Math.ceil(whole.length / PART_BYTES) }, (_, at) => {
    const offset = at * PART_BYTES;
    return {
      type: 'checkpoint',
      ...about,
      size: whole.length,
      offset,
      bytes: whole.subarray(offset, offset + PART_BYTES),
    };
  });
}

export class Checkpoints {
  /** By steps, since the stored checkpoint. */
  private digests: Map<number, number> | undefined;
  private held: Capture | undefined;
  /** The steps of the last checkpoint that this host has sent. */
  private sent = 0;
  private inFlight = 0;

  constructor(
    private readonly around: Surroundings,
    private readonly charge: Charge,
  ) {}

  /** The same on every host. Actors that are made together come due at different steps. */
  isDue(entry: ActorEntry): boolean {
    const { id, steps, checkpoint } = entry;
    let period = SHORTEST_PERIOD;
    while (period < LONGEST_PERIOD && period * BYTES_A_STEP < checkpoint.length) period *= 2;
    return (
      (steps + id) % period === 0 ||
      entry.hasJustPassed(Math.max(LONGEST_PERIOD * KiB, checkpoint.length))
    );
  }

  noteDigest(steps: number): void {
    const capture = this.capture(steps);
    if (capture) (this.digests ??= new Map()).set(steps, digestOf(capture.bytes));
  }

  dropDigestsUpTo(base: number): void {
    for (const steps of this.digests?.keys() ?? []) if (steps <= base) this.digests?.delete(steps);
  }

  /** Whether this replica, now at `present`, is known to have had another state after so many steps. */
  differs(steps: number, digest: number, present: number): boolean {
    if (steps === present && !this.digests?.has(steps)) this.noteDigest(steps);
    return (this.digests?.get(steps) ?? digest) !== digest;
  }

  forget(): void {
    this.digests = undefined;
    this.held = undefined;
  }

  /** An earlier one that still waits for its actions goes first, or a busy actor would store none. */
  hold(steps: number): void {
    if (steps > this.sent && this.inFlight === 0) this.held ??= this.capture(steps);
  }

  /** For an actor that has come to rest. Tells whether nothing more is needed. */
  settle(entry: ActorEntry, performed: number, isLastChance: boolean): boolean {
    const { id, steps, tail, tailBytes, checkpoint, audit } = entry;
    if (tail.length === 0) return true;
    if (isLastChance || checkpoint.length <= Math.max(SMALL_BYTES, tailBytes)) {
      const capture = this.inFlight === 0 || isLastChance ? this.capture(steps) : null;
      if (capture && capture.actions <= performed) this.send(capture);
      return capture === undefined;
    }
    const capture = audit?.steps === steps ? undefined : this.capture(steps);
    if (capture)
      this.around.courier.insist({ type: 'audit', id, steps, digest: digestOf(capture.bytes) });
    return true;
  }

  release(performed: number): void {
    if (this.held && this.held.actions <= performed) this.send(this.held);
  }

  private send({ steps, bytes }: Capture): void {
    const { id, version } = this.charge;
    this.held = undefined;
    this.sent = steps;
    // One that is lost is not sent again: a later one does as well.
    for (const part of partsOf({ id, version, steps, date: 0 }, bytes)) {
      this.inFlight++;
      this.around.courier.insist(
        part,
        () => false,
        () => this.inFlight--,
      );
    }
  }

  private capture(steps: number): Capture | undefined {
    const { tree, name } = this.charge;
    try {
      return { steps, bytes: Buffer.from(tree.save()), actions: tree.actions };
    } catch (error) {
      this.around.logger.error(
        `The state of actor ${quote(name)} cannot be stored: ${describeError(error)}`,
      );
      return undefined;
    }
  }
}
