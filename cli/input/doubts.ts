import { isUtf8 } from 'node:buffer';

const SENT_AS_IS = 'such lines are sent byte for byte';

/**
 * Passes lines on unchanged, and warns of input that is probably not what its owner thinks. Nothing
 * in it says what it is, so converting would be a guess.
 */
export async function* withDoubts(
  groups: AsyncIterable<Buffer[]>,
  warn: (text: string) => void,
): AsyncGenerator<Buffer[], void> {
  let linesBefore = 0;
  let isAllUtf8 = true;
  for await (const lines of groups) {
    const first = linesBefore === 0 ? lines[0] : undefined;
    if (first?.includes('\0')) {
      warn(`line 1 has NUL bytes, as UTF-16 without a byte-order mark does; ${SENT_AS_IS}.`);
    } else if (first?.includes('\r')) {
      warn(`line 1 has a carriage return, which ends no line by itself; ${SENT_AS_IS}.`);
    }
    const at = isAllUtf8 ? lines.findIndex((line) => !isUtf8(line)) : -1;
    if (at >= 0) {
      isAllUtf8 = false;
      const advice = 'If it is text in another encoding, convert it with iconv';
      warn(`line ${linesBefore + at + 1} is not valid UTF-8; ${SENT_AS_IS}. ${advice}.`);
    }
    linesBefore += lines.length;
    yield lines;
  }
}
