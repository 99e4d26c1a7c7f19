import { MiB } from '../../core/limits.js';
import { NO_BYTES } from '../../core/log.js';
import type { Plain } from '../../core/protobuf.js';
import type { registry } from '../../transport/generated/codec.js';
import { Cause, type RecordOf, type Step } from './records.js';

type Stored = Plain<registry.Actor>;

/** Hosts store a checkpoint long before this, unless they are unable to. */
const MAX_TAIL_BYTES = 64 * MiB;
const STEP_BYTES = 64;

function weightOf({ text }: Step): number {
  return STEP_BYTES + text.length;
}

/** What every node keeps of one actor: enough for any host to rebuild it, with no need of the log. */
export class ActorEntry {
  readonly id: number;
  readonly name: string;
  readonly seed: string;
  version: number;
  wantedVersion: number;
  checkpoint: Uint8Array;
  base: number;
  tail: Step[];
  tailBytes: number;
  performed: number;
  audit: Stored['audit'];
  hosts: readonly string[];
  upload: Stored['upload'];
  upgrader: Stored['upgrader'];

  constructor(stored: Stored) {
    this.id = stored.id;
    this.name = stored.name;
    this.seed = stored.seed;
    this.version = stored.version;
    this.wantedVersion = stored.wantedVersion;
    // Copies, so that no large buffer is kept for the sake of a small part.
    this.checkpoint = new Uint8Array(stored.checkpoint);
    this.base = stored.base;
    this.tail = [...stored.tail];
    this.tailBytes = this.weighTail();
    this.performed = stored.performed;
    this.audit = stored.audit;
    this.hosts = stored.hosts;
    this.upload = stored.upload;
    this.upgrader = stored.upgrader;
  }

  static created(id: number, { name, version, seed, date, input }: RecordOf<'open'>): ActorEntry {
    const tail = [{ id, version, cause: Cause.CREATED, date, subject: 0, text: input }];
    const blank = { checkpoint: NO_BYTES, base: 0, performed: 0, audit: null, upload: null };
    return new ActorEntry({
      id,
      name,
      version,
      wantedVersion: version,
      seed,
      tail,
      hosts: [],
      upgrader: null,
      ...blank,
    });
  }

  get steps(): number {
    return this.base + this.tail.length;
  }

  get isFrozen(): boolean {
    return this.wantedVersion !== this.version;
  }

  /** Whether the checkpoint leaves no step over that needs this version's machine. */
  get isStored(): boolean {
    return this.tail.every(({ cause }) => cause === Cause.RESTORED);
  }

  get isOverloaded(): boolean {
    return this.tailBytes > MAX_TAIL_BYTES;
  }

  /** Whether the last step has taken the tail past a multiple of this size. */
  hasJustPassed(bytes: number): boolean {
    const last = this.tailBytes >= bytes ? this.tail.at(-1) : undefined;
    return last !== undefined && this.tailBytes % bytes < weightOf(last);
  }

  freeze(session: string, version: number): void {
    if (version === this.version && session !== this.upgrader) return;
    this.wantedVersion = version;
    this.upgrader = this.isFrozen ? session : null;
  }

  append(step: Step): void {
    this.tail.push(step);
    this.tailBytes += weightOf(step);
  }

  /** Tells whether this part has made a checkpoint whole, and that has taken effect. */
  store(session: string, part: RecordOf<'checkpoint'>): boolean {
    const { id, version, steps, date } = part;
    const isUpgrade = this.isFrozen && version === this.wantedVersion;
    if (!isUpgrade && (version !== this.version || session !== this.hosts[0])) return false;
    const whole = this.assemble(session, part);
    const fits = isUpgrade
      ? steps === this.base && this.isStored
      : steps > this.base && steps <= this.steps;
    if (!whole || !fits) return false;
    this.checkpoint = whole;
    this.tail = this.tail.slice(steps - this.base);
    this.tailBytes = this.weighTail();
    this.base = steps;
    if (!isUpgrade) return true;
    this.version = version;
    this.hosts = [];
    this.upgrader = null;
    this.audit = null;
    this.append({ id, version, cause: Cause.UPGRADED, date, subject: 0, text: '' });
    return true;
  }

  dropHost(session: string): void {
    if (this.hosts.includes(session)) this.hosts = this.hosts.filter((host) => host !== session);
    if (this.upload?.session === session) this.upload = null;
  }

  private assemble(
    session: string,
    { version, steps, offset, size, bytes }: RecordOf<'checkpoint'>,
  ): Uint8Array | undefined {
    const { upload } = this;
    const isSame =
      upload?.session === session && upload.version === version && upload.steps === steps;
    const held = offset > 0 && isSame ? upload.parts : [];
    if (held.reduce((sum, { length }) => sum + length, 0) !== offset) return undefined;
    const part = new Uint8Array(bytes);
    const parts = [...held, part];
    this.upload = offset + part.length < size ? { session, parts, version, steps } : null;
    if (this.upload) return undefined;
    return offset === 0 ? part : Buffer.concat(parts);
  }

  private weighTail(): number {
    return this.tail.reduce((sum, step) => sum + weightOf(step), 0);
  }
}
