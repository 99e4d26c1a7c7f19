import protobuf from 'protobufjs/minimal.js';
import { MiB } from './limits.js';

/** A scratch writer that has grown past this is let go. */
const SCRATCH_BYTES = 2 * MiB;
let scratch = protobuf.Writer.create();

/**
 * Encodes with one allocation. A fresh writer would grow by doubling and so allocate four times the
 * size of a batch, and such memory is what sets off the full garbage collector.
 */
export function encode<Message>(
  type: { encode(message: Message, writer: protobuf.Writer): protobuf.Writer },
  message: Input<NoInfer<Message>>,
): Uint8Array {
  const writer = scratch;
  try {
    const bytes = type.encode(message as Message, writer).finish();
    if (bytes.length > SCRATCH_BYTES) scratch = protobuf.Writer.create();
    writer.reset();
    return bytes;
  } catch (error) {
    scratch = protobuf.Writer.create();
    throw error;
  }
}

/**
 * Reads 64-bit fields as plain numbers. The library's own switch for that is global, and would
 * change how the user's program decodes too.
 */
export function readerOf(bytes: Uint8Array): protobuf.Reader {
  const reader = protobuf.Reader.create(bytes);
  return Object.assign(reader, { uint64: readSafeInteger });
}

function readSafeInteger(this: protobuf.Reader): number {
  let value = 0;
  for (let scale = 1; this.pos < this.len && scale < 2 ** 64; scale *= 128) {
    const byte = this.buf[this.pos++] ?? 0;
    value += (byte & 127) * scale;
    if (value > Number.MAX_SAFE_INTEGER) break;
    if (byte < 128) return value;
  }
  throw new RangeError('a 64-bit field is cut short or exceeds 2^53');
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
