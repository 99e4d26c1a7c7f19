// Node.js learns that a pipe's reader has left only by writing to it, so on a quiet cluster
// `tutti tail | head` would hang until the next message. GNU tail can poll a pipe: told to follow
// an empty file, it writes nothing, and dies of SIGPIPE when the reader leaves. Where there is no
// such tail, the next write tells.
import { spawn } from 'node:child_process';
import { fstatSync } from 'node:fs';

const POLL_SECONDS = 0.2;

export interface ReaderWatch {
  /** Aborts when the reader of standard output has left. */
  readonly left: AbortSignal;
  stop(): void;
}

export function watchReader(): ReaderWatch {
  const controller = new AbortController();
  const { fd } = process.stdout;
  if (!fstatSync(fd).isFIFO()) return { left: controller.signal, stop: () => undefined };
  const options = ['--follow', `--sleep-interval=${POLL_SECONDS}`, `--pid=${process.pid}`];
  // A child's start makes its standard output blocking for us too; a later descriptor is left alone.
  const script = 'exec tail "$@" /dev/null >&3';
  const sentinel = spawn('sh', ['-c', script, 'sh', ...options], {
    stdio: ['ignore', 'ignore', 'ignore', fd],
  });
  sentinel.on('error', () => undefined);
  sentinel.once('exit', (_status, signal) => {
    if (signal === 'SIGPIPE') controller.abort();
  });
  return { left: controller.signal, stop: () => void sentinel.kill() };
}
