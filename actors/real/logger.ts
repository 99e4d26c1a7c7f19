import winston from 'winston';
import type { Logger } from '../../core/logger.js';
import { invalid } from '../client/arguments.js';
import { printable } from '../../core/text.js';

export const LOG_LEVELS = ['error', 'warn', 'info', 'debug'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const { combine, json, printf, timestamp } = winston.format;

const forPeople = printf(({ level, message, node, stack }) => {
  const time = new Date().toTimeString().slice(0, 8);
  const who = typeof node === 'string' ? ` [${node}]` : '';
  const trace = typeof stack === 'string' ? stack.split('\n').slice(1) : [];
  return [`${time} ${level.padEnd(5)}${who} ${String(message)}`, ...trace]
    .map(printable)
    .join('\n');
});

/** Logs to standard error: lines for people on a terminal, JSON anywhere else. */
export function createLogger(
  level: LogLevel,
  node?: string,
  stream: NodeJS.WritableStream & { isTTY?: boolean } = process.stderr,
): Logger {
  return winston.createLogger({
    level,
    defaultMeta: node === undefined ? {} : { node },
    format: stream.isTTY ? forPeople : combine(timestamp(), json()),
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- winston types its transports as interfaces
    transports: [new winston.transports.Stream({ stream })],
  });
}

export function checkLogger(logger: Logger | undefined): Logger | undefined {
  if (!logger || LOG_LEVELS.every((level) => typeof logger[level] === 'function')) return logger;
  throw invalid(`logger needs the methods ${LOG_LEVELS.join(', ')}.`);
}
