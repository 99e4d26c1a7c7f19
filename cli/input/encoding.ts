// Text as editors save it: a byte-order mark is obeyed and dropped. Input without one is not
// interpreted at all.

/** The input is not what its mark says, or is in an encoding that is not read. */
export class EncodingError extends Error {}

type Encoding = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE' | 'UTF-32';

/** UTF-32's first, as its little-endian mark begins with UTF-16's. */
const MARKS: readonly { encoding: Encoding; bytes: Buffer }[] = [
  { encoding: 'UTF-32', bytes: Buffer.of(0xff, 0xfe, 0, 0) },
  { encoding: 'UTF-32', bytes: Buffer.of(0, 0, 0xfe, 0xff) },
  { encoding: 'UTF-16LE', bytes: Buffer.of(0xff, 0xfe) },
  { encoding: 'UTF-16BE', bytes: Buffer.of(0xfe, 0xff) },
  { encoding: 'UTF-8', bytes: Buffer.of(0xef, 0xbb, 0xbf) },
];

const LONE_SURROGATE = /\p{Surrogate}/u;
const OPEN_PAIR_AT_END = /[\ud800-\udbff]$/;

export async function* decode(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const chunks = withWholeMark(source);
  try {
    const { value: head = Buffer.alloc(0) } = await chunks.next();
    const mark = MARKS.find(({ bytes }) => startsWith(head, bytes));
    const encoding = mark?.encoding ?? 'UTF-8';
    if (encoding === 'UTF-32') throw new EncodingError('is UTF-32; save the text as UTF-8');
    const body = prepend(head.subarray(mark?.bytes.length ?? 0), chunks);
    yield* encoding === 'UTF-8' ? body : fromUtf16(body, encoding);
  } finally {
    await chunks.return(undefined);
  }
}

/** Holds back the start only while it could become a mark, so a short first line does not wait. */
async function* withWholeMark(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer, undefined> {
  let held: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of source) {
    const joined: Buffer = held ? Buffer.concat([held, chunk]) : chunk;
    held = held && couldGrowIntoMark(joined) ? joined : undefined;
    if (!held) yield joined;
  }
  if (held) yield held;
}

function couldGrowIntoMark(start: Buffer): boolean {
  return MARKS.some(({ bytes }) => bytes.length > start.length && startsWith(bytes, start));
}

function startsWith(bytes: Buffer, start: Buffer): boolean {
  return bytes.subarray(0, start.length).equals(start);
}

async function* prepend(first: Buffer, rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield first;
  yield* rest;
}

/** Unlike `TextDecoder`, it gives all that comes before a fault, so the fault's line is known. */
async function* fromUtf16(
  chunks: AsyncIterable<Buffer>,
  encoding: 'UTF-16LE' | 'UTF-16BE',
): AsyncGenerator<Buffer> {
  const fault = `is not valid ${encoding}, which the input's byte-order mark declares`;
  let carried = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([carried, chunk]);
    const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
    if (encoding === 'UTF-16BE') units.swap16();
    const text = units.toString('utf16le').replace(OPEN_PAIR_AT_END, '');
    carried = bytes.subarray(2 * text.length);
    const faultAt = text.search(LONE_SURROGATE);
    yield Buffer.from(faultAt < 0 ? text : text.slice(0, faultAt));
    if (faultAt >= 0) throw new EncodingError(fault);
  }
  if (carried.length > 0) throw new EncodingError(fault);
}
