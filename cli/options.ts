// Options and parsers that several commands have.
import { InvalidArgumentError, Option } from 'commander';
import type { LogLevel } from '../actors/real/logger.js';
import { MAX_LABEL_BYTES } from '../core/limits.js';

/** Listed again here, as the logger's module loads winston. */
const LOG_LEVELS: readonly LogLevel[] = ['error', 'warn', 'info', 'debug'];

export function logLevelOption(): Option {
  return new Option('--log-level <LEVEL>', 'how much to log').choices(LOG_LEVELS).default('info');
}

export function wholeNumberFrom(least: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && Number.isSafeInteger(value) && value >= least) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} up.`);
  };
}

export function parseTopic(text: string): string {
  if (text !== '' && Buffer.byteLength(text) <= MAX_LABEL_BYTES) return text;
  throw new InvalidArgumentError(`A topic has 1 to ${MAX_LABEL_BYTES} bytes.`);
}
