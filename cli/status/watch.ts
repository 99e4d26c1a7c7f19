import { setTimeout as delay } from 'node:timers/promises';
import type { Client, ClusterStatus } from '../../actors/api.js';
import { TuttiError } from '../../core/errors.js';
import { printable } from '../../core/text.js';
import { interruption, onAbort } from '../interruption.js';
import { watchReader } from '../output/reader-watch.js';
import { note } from '../output/stderr.js';
import { print } from '../output/stdout.js';

const PAUSE_MS = 1000;
const CLEAR_SCREEN = '\u001b[H\u001b[2J';

/** A terminal shows the latest status alone. Anywhere else each one follows the last. */
export async function watchStatus(
  client: Client,
  format: (status: ClusterStatus) => string[],
  isForPrograms: boolean,
): Promise<void> {
  const reader = watchReader();
  const stop = AbortSignal.any([interruption(), reader.left]);
  const isOver = (): boolean => stop.aborted;
  onAbort(stop, () => void client.close());
  let shown = '';
  try {
    while (!isOver()) {
      const answer = await client.status().catch(tolerate);
      const isOutage = answer instanceof TuttiError;
      const text = isOutage ? `No status: ${printable(answer.message)}` : format(answer).join('\n');
      if (text !== shown && !isOver()) {
        if (isOutage && isForPrograms) note(text);
        else if ((await print(isForPrograms ? `${text}\n` : framed(text))) === 'unread') return;
      }
      shown = text;
      await delay(PAUSE_MS, undefined, { signal: stop }).catch(() => undefined);
    }
  } finally {
    reader.stop();
  }
}

/** An outage is what one watches for. A wrong key or cluster would never pass. */
function tolerate(error: unknown): TuttiError {
  if (error instanceof TuttiError && ['UNAVAILABLE', 'CLOSED'].includes(error.code)) return error;
  throw error;
}

function framed(text: string): string {
  const time = new Date().toTimeString().slice(0, 8);
  return `${process.stdout.isTTY ? CLEAR_SCREEN : ''}Since ${time}\n${text}\n\n`;
}
