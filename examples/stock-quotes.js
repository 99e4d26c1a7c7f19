// The use that "Atomic Probabilistic Broadcast" was designed for: a few exchanges publish quotes, and
// many desks must see them in one order. Here two of three exchanges feed nine nodes in three subgroups.
import assert from 'node:assert/strict';
import { withCluster } from './cluster.js';

const QUOTES_EACH = 200;
const nodes = Array.from({ length: 9 }, (_, at) => ({
  id: at < 3 ? `exchange-${at + 1}` : `desk-${at - 2}`,
  roles: at < 3 ? ['acceptor', 'broadcaster'] : [],
  address: `${at % 3}.${Math.floor(at / 3)}`,
}));
const ordering = { strategy: 'apbcast', apbcast: { representatives: 2 } };

async function publish(exchange, symbols) {
  for (let tick = 0; tick < QUOTES_EACH; tick += symbols.length) {
    const cents = () => String(10_000 + Math.floor(500 * Math.random()));
    await Promise.all(symbols.map((topic) => exchange.broadcast(cents(), { topic })));
  }
}

/** The board that a desk ends with, and the order in which it saw the quotes. */
async function watch(desk) {
  const board = {};
  const tape = [];
  for await (const { topic, payload, position } of desk.messages()) {
    board[topic] = Number(Buffer.from(payload)) / 100;
    tape.push(`${topic} ${board[topic]}`);
    if (position === 2 * QUOTES_EACH) break;
  }
  return { board, tape };
}

await withCluster(
  { ordering, nodes, retention: { maxAge: '1d' } },
  async ([first, second, , ...desks]) => {
    const [views] = await Promise.all([
      Promise.all(desks.map(watch)),
      publish(first, ['ACME', 'BOLT', 'CORK', 'DUNE']),
      publish(second, ['ACME', 'BOLT', 'EAST', 'FERN']),
    ]);
    for (const view of views) assert.deepEqual(view, views[0]);
    console.log(`${desks.length} desks saw ${views[0].tape.length} quotes in one order.`);
    console.table(views[0].board);
  },
);
