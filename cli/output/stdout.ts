import { systemCode } from '../../core/errors.js';
import { CommandFailure, systemReason } from '../failure.js';

/** What a write gives once its reader has left: a pipe, a socket, and any write after those. */
const READER_LEFT = ['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED'];

/** Resolves once standard output has taken the data, so awaiting it is the backpressure. */
export function print(data: string | Uint8Array): Promise<'written' | 'unread'> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => {
      if (!error) resolve('written');
      else if (READER_LEFT.includes(systemCode(error) ?? '')) resolve('unread');
      else reject(new CommandFailure(`cannot write to standard output: ${systemReason(error)}.`));
    });
  });
}

export async function printLines(lines: readonly (string | number)[]): Promise<void> {
  if (lines.length > 0) await print(`${lines.join('\n')}\n`);
}
