// `demo --inspect`: the scratch cluster stays up under a trickle of messages, for the viewer.
import { setTimeout as delay } from 'node:timers/promises';
import type { Client } from '../../actors/api.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { suggest } from '../config-option.js';
import { liveFeedOf } from '../inspect.js';
import { interruption, onAbort } from '../interruption.js';
import { note } from '../output/stderr.js';
import { runViewer, type ViewerOptions } from '../viewer.js';
import { ScratchCluster } from './scratch-cluster.js';

const SEND_EVERY_MS = 500;
/** Long enough to watch the others do without it. */
const DOWN_MS = 5000;

export async function runShowcase(
  config: ClusterConfig,
  messages: readonly Uint8Array[],
  options: ViewerOptions,
): Promise<void> {
  const interrupted = interruption();
  const halt = new AbortController();
  onAbort(interrupted, () => halt.abort(interrupted.reason));
  const { signal } = halt;
  try {
    await ScratchCluster.during(config, halt, async (cluster) => {
      const start = async (id: string): Promise<void> => {
        note(`Node ${id} runs as process ${(await cluster.start(id)) ?? '?'}.`);
      };
      await Promise.all(cluster.ids.map(start));
      cluster.onKilled = (id) => {
        note(`Node ${id} has ended, and returns in ${DOWN_MS / 1000} s.`);
        delay(DOWN_MS, undefined, { signal })
          .then(() => start(id))
          .catch((error: unknown) => halt.abort(error));
      };
      await cluster.formed();
      note('To see an election, kill the leader by its process id.');
      note(
        `To see a swap, change the strategy in this file, and run ${suggest('apply', await cluster.writeFile())}.`,
      );
      const feed = await liveFeedOf(cluster.config, options);
      await Promise.all([
        runViewer(feed, options, signal),
        trickle(await cluster.connect(), messages, signal),
      ]);
    });
    signal.throwIfAborted();
  } catch (error) {
    if (!interrupted.aborted) throw error;
  }
}

async function trickle(
  client: Client,
  messages: readonly Uint8Array[],
  signal: AbortSignal,
): Promise<void> {
  for (let sent = 0; !signal.aborted; sent++) {
    // A user may well kill a majority, and is told of that by the viewer.
    await client
      .broadcast(messages[sent % messages.length] ?? '', { topic: 'demo', signal })
      .catch(() => undefined);
    await delay(SEND_EVERY_MS, undefined, { signal }).catch(() => undefined);
  }
}
