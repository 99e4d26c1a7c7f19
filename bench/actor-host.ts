// One process of the actors' benchmark: a node that hosts actors, and sends to them when told.
import { crc32 } from 'node:zlib';
import { startNode, type ClusterFile, type ReplicatedActor } from '../index.js';
import { turnstile } from './turnstile.js';

export type Order =
  | { type: 'start'; config: ClusterFile; id: string; actors: string[] }
  | { type: 'run'; inFlight: number; durationMs: number }
  | { type: 'count' };

let actors: ReplicatedActor<typeof turnstile>[] = [];

async function run(inFlight: number, durationMs: number): Promise<number> {
  const start = performance.now();
  let sent = 0;
  const keepSending = async (): Promise<void> => {
    while (performance.now() - start < durationMs) {
      await actors[Math.floor(Math.random() * actors.length)]?.send({ type: 'coin', cents: 50 });
      sent++;
    }
  };
  await Promise.all(Array.from({ length: inFlight }, keepSending));
  return sent;
}

async function obey(order: Order): Promise<unknown> {
  if (order.type === 'run') return run(order.inFlight, order.durationMs);
  if (order.type === 'count') {
    await actors[0]?.read();
    const coins = actors.map((actor) => actor.getSnapshot().context.coins);
    return `${coins.reduce((sum, count) => sum + count, 0)} ${crc32(coins.join())}`;
  }
  const node = await startNode({ config: order.config, id: order.id });
  actors = await Promise.all(order.actors.map((name) => node.replicate(name, turnstile)));
  return true;
}

process.on('message', (order: Order) => void obey(order).then((result) => process.send?.(result)));
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
