import type { Message } from '../../actors/api.js';
import type { ScratchCluster } from './scratch-cluster.js';

const STALL_MS = 15_000;

/** Judges each node's log in turn, once it should have that many messages. */
export async function auditEach<Finding>(
  cluster: ScratchCluster,
  count: number,
  judge: (id: string, log: readonly Message[]) => Finding,
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { id, position } of (await cluster.caughtUp(count)).nodes) {
    // A log that is longer than it should be is read to its end.
    findings.push(judge(id, await readBack(cluster, id, Math.max(position ?? 0, count))));
  }
  return findings;
}

/** Reads that many messages from this node alone; fewer if it stops giving them. */
async function readBack(cluster: ScratchCluster, id: string, count: number): Promise<Message[]> {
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
