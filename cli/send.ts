import { fstatSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import type { Command } from 'commander';
import type { ClusterConfig } from '../core/cluster.js';
import { describeError } from '../core/errors.js';
import { targetOf } from './config-option.js';
import { withConnection, type Connection } from './connection.js';
import { CommandFailure } from './failure.js';
import { withDoubts } from './input/doubts.js';
import { readLines } from './input/lines.js';
import { interruption, onAbort } from './interruption.js';
import { isLeaderless } from './leaders.js';
import { parseTopic } from './options.js';
import { note, warn } from './output/stderr.js';
import { printLines } from './output/stdout.js';
import { Pipeline } from './send/pipeline.js';

/** After an interruption, what is in flight has this long to be acknowledged. */
const SETTLING_MS = 2000;

interface SendOptions {
  readonly topic?: string;
  readonly node?: string;
}

export function addSendCommand(program: Command): void {
  program
    .command('send')
    .summary('broadcast the text, or each line of standard input')
    .description('Broadcast the text, or each line of standard input, and print the positions.')
    .argument('[TEXT]', 'one message; quote it if it has spaces')
    .option('--topic <T>', 'the topic of the messages', parseTopic)
    .option('--node <ID>', 'send through this node alone')
    .action((text: string | undefined, { topic, node }: SendOptions, command: Command) => {
      const target = { ...targetOf(command), node };
      return withConnection(target, (connection) => send(connection, text, topic));
    });
}

/** Gives its lines in groups, until the signal aborts. */
function standardInput({ limits }: ClusterConfig, stop: AbortSignal): AsyncIterable<Buffer[]> {
  // Node.js would read a folder as an empty input.
  if (fstatSync(0).isDirectory()) throw new CommandFailure('standard input is a folder.');
  if (process.stdin.isTTY) note('Each line that you type is sent. Ctrl-D ends.');
  const lines = readLines(addAbortSignal(stop, process.stdin), limits.maxMessageBytes);
  return withDoubts(lines, warn);
}

async function send(
  { config, client, greeting }: Connection,
  text: string | undefined,
  topic: string | undefined,
): Promise<void> {
  const pipeline = new Pipeline({ client, topic, report: printLines });
  const { tally } = pipeline;
  const greeted = greeting.then(
    ({ strategy, epoch, leader }) => {
      if (tally.hasDelivered || leader !== null) return;
      if (!isLeaderless(strategy)) note('Waiting for the cluster to have a leader.');
      else if (epoch === 0) note('Waiting for the cluster to form.');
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
    const source = text === undefined ? standardInput(config, stop.signal) : [[Buffer.from(text)]];
    for await (const lines of source) await pipeline.add(lines);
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
