import type { Message } from '../../actors/api.js';
import type { ScratchCluster } from './scratch-cluster.js';

const STALL_MS = 15_000;

/** Reads that many messages from this node alone; fewer if it stops giving them. */
export async function readBack(
  cluster: ScratchCluster,
  id: string,
  count: number,
): Promise<Message[]> {
  const client = await cluster.connect(id);
  const log: Message[] = [];
  let lastSeen = 0;
  const watchdog = setInterval(() => {
    if (log.length === lastSeen) void client.close();
    lastSeen = log.length;
  }, STALL_MS);
  try {
    for await (const message of client.messages()) {
      if (log.push(message) === count) break;
    }
  } finally {
    clearInterval(watchdog);
    await client.close();
  }
  return log;
}
