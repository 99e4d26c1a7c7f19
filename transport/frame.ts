import type { Clock } from '../core/host.js';
import { MAX_FRAME_MESSAGES, PAGE_BYTES } from '../core/limits.js';
import { encode, readerOf, type Plain } from '../core/protobuf.js';
import { tutti } from './generated/codec.js';
import type { Codec } from './messages.js';

export const WIRE_VERSION = 1;

/** Room for a frame's fields beside its messages, those of later releases included. */
const OTHER_FIELDS = 16;

export type Hello = Plain<tutti.Hello>;
export type Refusal = Plain<tutti.Refusal>;
export type Settings = Plain<tutti.Settings>;
export type Mileage = Plain<tutti.Mileage>;
export const Reason = tutti.Refusal.Reason;

/** Which cluster one end of a connection belongs to. */
export interface Affiliation {
  readonly name: string;
  /** Absent until it has joined one. */
  identity(): string | undefined;
  /** Whether it may talk to that cluster. */
  admits(identity: string): boolean;
}

export interface Frame<Message> extends Omit<tutti.Frame, 'messages'> {
  readonly messages: Message[];
}

export function encodeFrame(frame: tutti.Frame.$Properties): Uint8Array {
  return encode(tutti.Frame, frame);
}

/** Throws unless the frame and every message in it decode. */
export function decodeFrame<Message>(bytes: Uint8Array, codec: Codec<Message>): Frame<Message> {
  refuseCrowd(bytes);
  const { hello, welcome, refusal, cluster, mileage, messages } = tutti.Frame.decode(
    readerOf(bytes),
  );
  codec.refuseExcess?.(messages);
  const decoded = messages.map((message) => codec.decode(message));
  const known = decoded.filter((message) => message !== undefined);
  return { hello, welcome, refusal, cluster, mileage, messages: known };
}

/** Counts first, as decoding makes an object of each field. */
function refuseCrowd(bytes: Uint8Array): void {
  if (bytes.length <= 2 * MAX_FRAME_MESSAGES) return;
  const reader = readerOf(bytes);
  for (let fields = 0; reader.pos < reader.len; fields++) {
    if (fields >= MAX_FRAME_MESSAGES + OTHER_FIELDS)
      throw new Error(`it has more than ${MAX_FRAME_MESSAGES} messages`);
    reader.skipType(reader.uint32() & 7);
  }
}

/** Gathers one turn's messages into one frame, since a frame costs far more than a message. */
export class Coalescer {
  private messages: Uint8Array[] = [];
  private bytes = 0;
  private cluster: string | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly affiliation: Affiliation,
    private readonly send: (frame: Uint8Array) => void,
    private readonly mileage?: () => Mileage | undefined,
  ) {}

  add(message: Uint8Array): void {
    const cluster = this.affiliation.identity();
    const isFull =
      this.bytes + message.length > PAGE_BYTES || this.messages.length >= MAX_FRAME_MESSAGES;
    if (isFull || cluster !== this.cluster) this.flush();
    this.cluster = cluster;
    if (this.messages.length === 0) this.clock.defer(() => this.flush());
    this.messages.push(message);
    this.bytes += message.length;
  }

  private flush(): void {
    const { messages, cluster } = this;
    if (messages.length === 0) return;
    this.messages = [];
    this.bytes = 0;
    this.send(frameOf({ cluster, messages, mileage: this.mileage?.() }));
  }
}

interface Contents {
  readonly cluster: string | undefined;
  readonly messages: Uint8Array[];
  readonly mileage: Mileage | undefined;
}

let last: { readonly contents: Contents; readonly frame: Uint8Array } | undefined;

/** A leader sends all its followers the same, one after another, and so they share one frame. */
function frameOf(contents: Contents): Uint8Array {
  if (!last || !areSame(last.contents, contents)) last = { contents, frame: encodeFrame(contents) };
  return last.frame;
}

/** The very same messages come from the same node, and so from the same run. */
function areSame(left: Contents, right: Contents): boolean {
  return (
    left.messages.length === right.messages.length &&
    left.messages.every((message, at) => message === right.messages[at]) &&
    left.cluster === right.cluster &&
    left.mileage?.folder === right.mileage?.folder &&
    left.mileage?.address === right.mileage?.address
  );
}
