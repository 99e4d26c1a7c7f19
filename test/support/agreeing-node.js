// A node that makes the calls on its standard input, one a line, and prints what becomes of each.
import { createInterface } from 'node:readline';
import { startNode } from '../../dist/index.js';

const [config, id] = process.argv.slice(2);
const node = await startNode({ config, id });
const print = (line) => process.stdout.write(`${line}\n`);
const text = (bytes) => Buffer.from(bytes).toString();
let group;

async function follow() {
  for await (const { type, id, members, payload } of group)
    print(type === 'view' ? `> view ${id}: ${members.join(' ')}` : `> ${text(payload)}`);
}

const calls = {
  decide: async (key, value) => text(await node.decide(key, value)),
  announce: async (key, payload) => (await node.announce(key, payload)).outcome,
  async announcement(key, sender) {
    const { outcome, payload } = await node.announcement(key, sender);
    return payload ? text(payload) : outcome;
  },
  async commit(key, ids) {
    return Object.values(await node.commit(key, { participants: [...ids], vote: true })).join(' ');
  },
  async join() {
    group = await node.joinGroup();
    follow().catch(({ code }) => print(`> ${code}`));
    return group.view.id;
  },
  send: async (payload) => (await group.broadcast(payload)).position,
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...given] = line.split(' ');
  calls[name](...given).then(
    (result) => print(`${line} = ${result}`),
    ({ code }) => print(`${line} = ${code}`),
  );
}
