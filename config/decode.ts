/** Turns a file's bytes into text with `\n` line ends, however an editor saved it. */
import { isUtf8 } from 'node:buffer';
import { quote } from '../core/text.js';
import { lineOf, refusal } from './problems.js';

const LINE_END = /\r\n?|\n/g;
const BYTE_ORDER_MARKS = /^\ufeff+/;
/** Text copied from a web page has these in place of spaces. */
const NO_BREAK_SPACE = /\u00a0/g;
/** Control characters that YAML forbids, and halves of a UTF-16 pair. */
const NOT_TEXT = /(?![\t\n])[\p{Cc}\p{Cs}]/u;
const SAVE_AS_UTF8 = 'save the file as UTF-8';

/** Enough to reach some ASCII past an opening comment in another script. */
const SNIFFED_BYTES = 4096;

export function decode(bytes: Buffer, file: string): string {
  const byteOrder = utf16ByteOrder(bytes);
  const raw = byteOrder === undefined ? fromUtf8(bytes, file) : fromUtf16(bytes, byteOrder, file);
  const text = raw
    .replace(BYTE_ORDER_MARKS, '')
    .replace(LINE_END, '\n')
    .replace(NO_BREAK_SPACE, ' ');
  const stray = NOT_TEXT.exec(text);
  if (stray !== null) {
    const { label } = lineOf(file, text.slice(0, stray.index).split('\n').length);
    throw refusal(
      label,
      `the character ${quote(stray[0])} is not text; remove it, or ${SAVE_AS_UTF8}`,
    );
  }
  return text;
}

/** Without a mark, UTF-16 shows by the zero byte in each of its ASCII characters. */
function utf16ByteOrder(bytes: Buffer): 'little' | 'big' | undefined {
  const mark = bytes.toString('hex', 0, 2);
  if (mark === 'fffe') return 'little';
  if (mark === 'feff') return 'big';
  const start = bytes.subarray(0, SNIFFED_BYTES);
  const even = start.filter((byte, index) => byte === 0 && index % 2 === 0).length;
  const odd = start.filter((byte, index) => byte === 0 && index % 2 === 1).length;
  // A stray zero in UTF-8 is better reported at its line.
  if (even + odd <= start.length / 32) return undefined;
  return odd > even ? 'little' : 'big';
}

function fromUtf16(bytes: Buffer, byteOrder: 'little' | 'big', file: string): string {
  if (bytes.length % 2 !== 0) {
    throw refusal(file, `the file is neither UTF-8 nor whole UTF-16; ${SAVE_AS_UTF8}`);
  }
  const littleEndian = byteOrder === 'little' ? bytes : Buffer.from(bytes).swap16();
  return littleEndian.toString('utf16le');
}

/** A legacy code page cannot be told from another, so none is guessed. */
function fromUtf8(bytes: Buffer, file: string): string {
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split(LINE_END);
  const index = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
  throw refusal(lineOf(file, index + 1).label, `this line is not valid UTF-8; ${SAVE_AS_UTF8}`);
}
