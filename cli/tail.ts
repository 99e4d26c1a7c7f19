import type { Command } from 'commander';
import type { Gap, Message } from '../actors/api.js';
import { TuttiError } from '../core/errors.js';
import { targetOf } from './config-option.js';
import { withConnection, type Connection } from './connection.js';
import { parseTopic, wholeNumberFrom } from './options.js';
import { LineWriter } from './output/line-writer.js';
import { asBytes, asJson, forTerminal, type MessageFormat } from './output/message-formats.js';
import { watchReader } from './output/reader-watch.js';
import { warn } from './output/stderr.js';

interface TailOptions {
  readonly from?: number;
  readonly count?: number;
  readonly topic?: string;
  readonly node?: string;
  readonly json?: boolean;
}

export function addTailCommand(program: Command): void {
  program
    .command('tail')
    .description('print messages, one a line, and follow')
    .option(
      '--from <N>',
      'the first position (default: the first that is kept)',
      wholeNumberFrom(1),
    )
    .option('--count <N>', 'end after so many messages', wholeNumberFrom(0))
    .option('--topic <T>', 'print only this topic', parseTopic)
    .option('--node <ID>', 'read from this node alone')
    .option('--json', 'print { position, sender, topic, payload, cursor } for each')
    .action((options: TailOptions, command: Command) => {
      const target = { ...targetOf(command), node: options.node };
      return withConnection(target, (connection) => tail(connection, options));
    });
}

async function tail({ client, greeting }: Connection, options: TailOptions): Promise<void> {
  const { from, count, topic } = options;
  if (count === 0) return;
  const writer = new LineWriter();
  const reader = watchReader();
  // Closing the client ends its messages without an error.
  const stop = (): void => void client.close();
  for (const signal of [writer.closed, reader.left]) {
    signal.addEventListener('abort', stop);
  }

  const unanswered = new AbortController();
  greeting.catch((error: unknown) => {
    if (writer.lines === 0) unanswered.abort(error);
  });
  try {
    const read = (start: number): AsyncIterable<Message> =>
      client.messages({ from: start, topic, signal: unanswered.signal, onGap: warnOfGap });
    if (from === undefined) await copyFromFloor(read, writer, options);
    else await copy(read(from), writer, options);
  } catch (error) {
    unanswered.signal.throwIfAborted();
    throw error;
  } finally {
    reader.stop();
    await writer.flush();
  }
}

function warnOfGap({ from, to }: Gap): void {
  const positions = from === to ? `position ${from}` : `positions ${from} to ${to}`;
  warn(`skipped ${positions}, which had not reached the node (gaps: skip).`);
}

async function copyFromFloor(
  read: (from: number) => AsyncIterable<Message>,
  writer: LineWriter,
  options: TailOptions,
  from = 1,
): Promise<void> {
  try {
    await copy(read(from), writer, options);
  } catch (error) {
    const first =
      error instanceof TuttiError && error.code === 'TRIMMED' ? error.firstPosition : undefined;
    if (first === undefined || writer.lines > 0) throw error;
    warn(`starting at position ${first}, as retention has dropped those before.`);
    await copyFromFloor(read, writer, options, first);
  }
}

async function copy(
  messages: AsyncIterable<Message>,
  writer: LineWriter,
  options: TailOptions,
): Promise<void> {
  const format = chooseFormat(options);
  for await (const message of messages) {
    writer.add(format(message));
    if (writer.lines === options.count) return;
    if (writer.isFull) await writer.flush();
  }
}

function chooseFormat({ json }: TailOptions): MessageFormat {
  if (json) return asJson;
  return process.stdout.isTTY ? forTerminal : asBytes;
}
