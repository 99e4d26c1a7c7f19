import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { MiB } from '../../core/limits.js';
import { isSystemError, systemReason, wrongUsage } from '../failure.js';
import { withDoubts } from '../input/doubts.js';
import { readLines } from '../input/lines.js';
import { warn } from '../output/stderr.js';
import { grouped } from '../output/words.js';

const GENERATED_MESSAGES = 100_000;
const GENERATED_BYTES = 100;

/** All that is sent stays in memory, to be compared with what is read back. */
const MAX_FILE_LINES = 2_000_000;
const MAX_FILE_BYTES = 256 * MiB;

export function generateMessages(
  maxMessageBytes: number,
  count = GENERATED_MESSAGES,
): Uint8Array[] {
  const size = Math.min(GENERATED_BYTES, maxMessageBytes);
  const bytes = randomBytes(count * size);
  return Array.from({ length: count }, (_unset, at) => {
    return bytes.subarray(at * size, (at + 1) * size);
  });
}

export async function readMessages(path: string, maxMessageBytes: number): Promise<Uint8Array[]> {
  const messages: Uint8Array[] = [];
  const file = createReadStream(path);
  try {
    for await (const lines of withDoubts(readLines(file, maxMessageBytes), warn)) {
      for (const line of lines) messages.push(line);
      if (messages.length > MAX_FILE_LINES || file.bytesRead > MAX_FILE_BYTES) throw tooBig(path);
    }
  } catch (error) {
    throw isSystemError(error) ? wrongUsage(`cannot read ${path}: ${systemReason(error)}.`) : error;
  }
  if (messages.length === 0) throw wrongUsage(`${path} is empty, so there is nothing to send.`);
  return messages;
}

function tooBig(path: string): Error {
  const limit = `${grouped(MAX_FILE_LINES)} lines and ${MAX_FILE_BYTES / MiB} MiB`;
  return wrongUsage(`${path} is more than the demo takes (${limit}); \`tutti send\` has no limit.`);
}
