import { fstatSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import type { Command } from 'commander';
import { describeError } from '../core/errors.js';
import { configPath, readConfig } from './config-option.js';
import { withConnection, type Connection } from './connection.js';
import { CommandFailure, wrongUsage } from './failure.js';
import { readLines } from './input/lines.js';
import { interruption, onAbort } from './interruption.js';
import { parseTopic } from './options.js';
import { note } from './output/stderr.js';
import { printLines } from './output/stdout.js';
import { Pipeline } from './send/pipeline.js';

/** After an interruption, what is in flight has this long to be acknowledged. */
const SETTLING_MS = 2000;

interface SendOptions {
  readonly topic?: string;
  readonly node?: string;
}

/** Gives the messages in groups, until the signal aborts. */
type Source = (stop: AbortSignal) => AsyncIterable<Uint8Array[]> | Iterable<Uint8Array[]>;

export function addSendCommand(program: Command): void {
  program
    .command('send')
    .summary('broadcast the text, or each line of standard input')
    .description('Broadcast the text, or each line of standard input, and print the positions.')
    .argument('[TEXT]', 'one message; quote it if it has spaces')
    .option('--topic <T>', 'the topic of the messages', parseTopic)
    .option('--node <ID>', 'send through this node alone')
    .action(async (text: string | undefined, { topic, node }: SendOptions, command: Command) => {
      const path = configPath(command);
      const source = text === undefined ? await standardInput(path) : () => [[Buffer.from(text)]];
      await withConnection({ path, node }, (connection) => send(connection, source, topic));
    });
}

async function standardInput(path: string): Promise<Source> {
  const { limits } = await readConfig(path);
  // Node.js would read a folder as an empty input.
  if (fstatSync(0).isDirectory()) throw wrongUsage('standard input is a folder, not a file.');
  return (stop) => {
    if (process.stdin.isTTY) note('Each line that you type is sent. Ctrl-D ends.');
    return readLines(addAbortSignal(stop, process.stdin), limits.maxMessageBytes);
  };
}

async function send(
  { client, greeting }: Connection,
  source: Source,
  topic: string | undefined,
): Promise<void> {
  const pipeline = new Pipeline({ client, topic, report: printLines });
  const { tally } = pipeline;
  const greeted = greeting.then(
    ({ leader }) => {
      if (leader === null && !tally.hasDelivered) note('Waiting for the cluster to have a leader.');
    },
    (error: unknown) => {
      if (!tally.hasDelivered) pipeline.fail(error);
    },
  );

  const interrupted = interruption();
  onAbort(interrupted, () => {
    setTimeout(() => pipeline.fail(interrupted.reason), SETTLING_MS).unref();
  });
  const stop = new AbortController();
  for (const signal of [interrupted, pipeline.failed]) {
    onAbort(signal, () => stop.abort(signal.reason));
  }

  let inputFault: unknown;
  try {
    for await (const lines of source(stop.signal)) await pipeline.add(lines);
  } catch (error) {
    inputFault = stop.signal.reason ?? error;
  }
  // The lines before a bad one still go out.
  await pipeline.drain();
  // An empty input does not hide that there is no cluster.
  if (!tally.hasDelivered && !inputFault && !pipeline.failed.aborted) await greeted;
  const cause: unknown = pipeline.failed.reason ?? inputFault;
  if (cause) throw new CommandFailure(`${asSentence(describeError(cause))} ${tally.describe()}`);
}

function asSentence(text: string): string {
  return text.endsWith('.') ? text : `${text}.`;
}
