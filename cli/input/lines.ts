import { TuttiError } from '../../core/errors.js';
import { CommandFailure } from '../failure.js';
import { decode, EncodingError } from './encoding.js';

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

/**
 * The lines of a stream as bytes, without their LF or CRLF, in groups as they arrive. Every line
 * before a bad one is given before the error, and no more than the limit of one is ever held.
 */
export async function* readLines(
  source: AsyncIterable<Buffer>,
  maxLineBytes: number,
): AsyncGenerator<Buffer[], void> {
  const splitter = new Splitter(maxLineBytes);
  try {
    for await (const chunk of decode(source)) {
      const lines = splitter.take(chunk);
      if (lines.length > 0) yield lines;
      splitter.checkLength();
    }
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new CommandFailure(`line ${splitter.lineNumber} ${error.message}.`);
  }
  const last = splitter.finish();
  if (last.length > 0) yield [last];
}

class Splitter {
  /** Of the line that is being read. */
  lineNumber = 1;
  private pieces: Buffer[] = [];
  private heldBytes = 0;

  constructor(private readonly limit: number) {}

  /** The lines that this chunk ends, up to one that is too long. */
  take(chunk: Buffer): Buffer[] {
    const lines: Buffer[] = [];
    let start = 0;
    for (let end = chunk.indexOf(LINE_FEED); end >= 0; end = chunk.indexOf(LINE_FEED, start)) {
      this.hold(chunk.subarray(start, end));
      if (this.lineBytes > this.limit) return lines;
      lines.push(this.release(this.lineBytes));
      start = end + 1;
    }
    this.hold(chunk.subarray(start));
    return lines;
  }

  checkLength(bytes = this.lineBytes): void {
    if (bytes <= this.limit) return;
    throw new TuttiError(
      'MESSAGE_TOO_LARGE',
      `line ${this.lineNumber} is longer than the limit of ${this.limit} bytes; ` +
        'split it, or raise limits.maxMessageSize in the cluster file.',
    );
  }

  /** What follows the last line feed. */
  finish(): Buffer {
    this.checkLength(this.heldBytes);
    return this.release(this.heldBytes);
  }

  /** The length of what is held, if a line feed comes next. */
  private get lineBytes(): number {
    const endsInReturn = this.pieces.at(-1)?.at(-1) === CARRIAGE_RETURN;
    return endsInReturn ? this.heldBytes - 1 : this.heldBytes;
  }

  private hold(piece: Buffer): void {
    if (piece.length === 0) return;
    this.pieces.push(piece);
    this.heldBytes += piece.length;
  }

  private release(bytes: number): Buffer {
    const [first] = this.pieces;
    const line = first?.length === bytes ? first : Buffer.concat(this.pieces, bytes);
    this.pieces = [];
    this.heldBytes = 0;
    this.lineNumber++;
    return line;
  }
}
