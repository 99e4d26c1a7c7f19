import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { closers } from './secured.js';

const portOf = (endpoint: string) => Number(endpoint.split(':').at(-1));

/** Stands between two loopback ports, keeps all that passes, and delays it each way. */
export async function relay(from: string, to: string, delayMs = 0) {
  const streams: Buffer[][] = [];
  const sockets = new Set<Socket>();
  function pass(source: Socket, sink: Socket) {
    const seen: Buffer[] = [];
    streams.push(seen);
    sockets.add(source.setNoDelay());
    source.on('data', (chunk) => {
      seen.push(chunk);
      setTimeout(() => sink.write(chunk), delayMs);
    });
    source.on('error', () => undefined);
    source.on('close', () => {
      sockets.delete(source);
      setTimeout(() => sink.destroy(), delayMs);
    });
  }
  const server = createServer((caller) => {
    const callee = connect(portOf(to), '127.0.0.1');
    pass(caller, callee);
    pass(callee, caller);
  }).listen(portOf(from), '127.0.0.1');
  await once(server, 'listening');
  closers.push(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { seen: () => Buffer.concat(streams.flat()), chunks: () => streams.flat().length };
}

/** Gives nodes whose endpoints are relays, and which listen behind them. */
export async function behindRelays(
  nodes: { id: string; endpoint: string; clientEndpoint: string }[],
  ports: number[],
  delayMs = 0,
) {
  const next = () => `tcp://127.0.0.1:${ports.pop()}`;
  const hidden = nodes.map((node) => ({ ...node, bind: next(), clientBind: next() }));
  const forPeers = await Promise.all(
    hidden.map((node) => relay(node.endpoint, node.bind, delayMs)),
  );
  const forClients = await Promise.all(
    hidden.map((node) => relay(node.clientEndpoint, node.clientBind, delayMs)),
  );
  return { nodes: hidden, forPeers, forClients };
}
