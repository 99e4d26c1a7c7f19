// A node that lacks entries which its peer has dropped is given the snapshot that stands for them.
import { crc32 } from 'node:zlib';
import { NO_BYTES } from '../../core/log.js';
import type { Cut } from '../../storage/snapshot.js';
import type { EventOf } from '../events.js';

const RESUME_TRIES = 10;

type Part = Omit<EventOf<'snapshotPart'>, 'type' | 'from'>;

/** A snapshot that is being served. */
export class Upload {
  private readonly checksum: number;

  constructor(
    readonly cut: Cut,
    private readonly state: Uint8Array,
  ) {
    this.checksum = crc32(state);
  }

  part(offset: number, maxBytes: number): Part {
    const { cut, state, checksum } = this;
    const bytes = state.subarray(offset, offset + maxBytes);
    return { length: cut.length, size: state.length, checksum, offset, bytes };
  }
}

/** What has come of a snapshot. It outlasts a broken connection, and goes on from where it was. */
export class Download {
  received = 0;
  private from: string | undefined;
  private tries = 0;
  private about: Pick<Part, 'length' | 'size' | 'checksum'> | undefined;
  private parts: Uint8Array[] = [];

  get isWhole(): boolean {
    return this.received === this.about?.size;
  }

  /** Whether a part brings anything new: the next bytes, or word of another snapshot. */
  isAdvancedBy(part: Part): boolean {
    return !this.isOfThis(part) || (part.offset === this.received && part.bytes.length > 0);
  }

  /** The peer to go on with, for a few tries: another's snapshot may be another one. */
  resumeFrom(peers: readonly string[]): string | undefined {
    const { from = '', received } = this;
    return received > 0 && peers.includes(from) && ++this.tries <= RESUME_TRIES ? from : undefined;
  }

  take(part: Part, from: string): void {
    this.from = from;
    if (!this.isOfThis(part)) this.startOver(part);
    if (part.offset !== this.received) return;
    this.tries = 0;
    this.parts.push(part.bytes);
    this.received += part.bytes.length;
    if (this.received > part.size) this.startOver(undefined);
  }

  /** Gives up the snapshot, or no bytes if it does not match its checksum. */
  finish(): Uint8Array {
    const state = Buffer.concat(this.parts);
    const isSound = crc32(state) === this.about?.checksum;
    this.startOver(undefined);
    return isSound ? state : NO_BYTES;
  }

  dropIfWithin(length: number): void {
    if (this.about && this.about.length <= length) this.startOver(undefined);
  }

  private startOver(about: Part | undefined): void {
    this.about = about && { length: about.length, size: about.size, checksum: about.checksum };
    this.parts = [];
    this.received = 0;
  }

  private isOfThis({ length, size, checksum }: Part): boolean {
    const { about } = this;
    return length === about?.length && size === about.size && checksum === about.checksum;
  }
}
