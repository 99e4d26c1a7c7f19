import protobuf from 'protobufjs/minimal.js';
import { MiB } from './limits.js';

/** A scratch writer that has grown past this is let go. */
const SCRATCH_BYTES = 2 * MiB;

interface Encoder<Message> {
  encode(message: Message, writer: protobuf.Writer): protobuf.Writer;
}

/**
 * A writer that is used again and again. A fresh one would grow by doubling and so allocate four
 * times the size of a batch, and such memory is what sets off the full garbage collector.
 */
class Scratch {
  private writer: protobuf.Writer | undefined;

  /** If the work throws, the writer is not used again. */
  fill(work: (writer: protobuf.Writer) => void, result: 'copy' | 'view'): Uint8Array {
    const writer = this.writer?.reset() ?? protobuf.Writer.create();
    this.writer = undefined;
    work(writer);
    const bytes = writer.finish(result === 'view');
    if (bytes.length <= SCRATCH_BYTES) this.writer = writer;
    return bytes;
  }
}

const [forCopies, forLoans] = [new Scratch(), new Scratch()];

/** Encodes with one allocation. */
export function encode<Message>(
  type: Encoder<Message>,
  message: Input<NoInfer<Message>>,
): Uint8Array {
  return forCopies.fill((writer) => type.encode(message as Message, writer), 'copy');
}

/** Encodes with none, for bytes that are copied at once: the next loan overwrites them. */
export function lendEncoded<Message>(
  type: Encoder<Message>,
  message: Input<NoInfer<Message>>,
): Uint8Array {
  return forLoans.fill((writer) => type.encode(message as Message, writer), 'view');
}

/** The parts end to end, as such a loan. */
export function lendJoined(parts: readonly Uint8Array[]): Uint8Array {
  return forLoans.fill((writer) => parts.forEach((part) => writer.raw(part)), 'view');
}

export function readerOf(bytes: Uint8Array): protobuf.Reader {
  return new Reader(bytes);
}

/** Short ASCII texts by a hash of their bytes. Every frame repeats a few ids, which are slow to make. */
const knownTexts = Array<string>(1024).fill('');
const KNOWN_TEXT_BYTES = 64;

class Reader extends protobuf.Reader {
  /** As a plain number. The library's own switch for that is global, and would reach the user's. */
  override uint64(): never {
    let value = 0;
    for (let scale = 1; this.pos < this.len && scale < 2 ** 64; scale *= 128) {
      const byte = this.buf[this.pos++] ?? 0;
      value += (byte & 127) * scale;
      if (value > Number.MAX_SAFE_INTEGER) break;
      // The library's types know it only as a `Long`.
      if (byte < 128) return value as never;
    }
    throw new RangeError('a 64-bit field is cut short or exceeds 2^53');
  }

  override string(): string {
    const length = this.size();
    const { buf, pos: start } = this;
    this.skip(length);
    if (length > KNOWN_TEXT_BYTES) return textOf(buf, start, length);
    let hash = 0;
    for (let at = 0; at < length; at++) hash = (31 * hash + (buf[start + at] ?? 0)) & 0xffffff;
    const place = hash % knownTexts.length;
    const known = knownTexts[place] ?? '';
    return spells(buf, start, length, known)
      ? known
      : (knownTexts[place] = textOf(buf, start, length));
  }
}

function spells(bytes: Uint8Array, start: number, length: number, text: string): boolean {
  if (text.length !== length) return false;
  for (let at = 0; at < length; at++) {
    const code = text.charCodeAt(at);
    if (code > 127 || code !== bytes[start + at]) return false;
  }
  return true;
}

function textOf(bytes: Uint8Array, start: number, length: number): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset + start, length).toString();
}

/** A generated message class as plain data, which is all that its codec asks for. */
export type Plain<T> = T extends Uint8Array | string | number | boolean | null
  ? T
  : T extends (infer Item)[]
    ? readonly Plain<Item>[]
    : { readonly [Key in Exclude<keyof T, '$unknowns'>]: Plain<T[Key]> };

/** What a generated encoder takes. It changes nothing, though its types do not say so. */
export type Input<T> = T extends Uint8Array | string | number | boolean | null | undefined
  ? T
  : T extends (infer Item)[]
    ? readonly Input<Item>[]
    : { readonly [Key in keyof T]: Input<T[Key]> };
