// Stores data folders, a backup and a frame of each kind, in today's format, for every later release to
// read. Run it once for each new format version, after `npm run build`.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chooseSource, copyLog } from '../dist/actors/backup/copy.js';
import { DISSEMINATION_NAMES } from '../dist/core/cluster.js';
import { DEFAULT_TUNING } from '../dist/core/tuning.js';
import { simConfig, SimCluster } from '../dist/sim/cluster.js';
import { FAIR_WEATHER } from '../dist/sim/network.js';
import { World } from '../dist/sim/world.js';
import { encodeBackup } from '../dist/storage/backup.js';
import { FORMAT_VERSION } from '../dist/storage/errors.js';
import { segmentName } from '../dist/storage/segment.js';
import { decodeFrame } from '../dist/transport/frame.js';
import { peerCodec, replyCodec, requestCodec } from '../dist/transport/messages.js';
import { NOTES, ticket } from '../test/fixtures/ticket.js';
import { plainOf } from '../test/fixtures/plain.js';

const folder = join(import.meta.dirname, '..', 'test', 'fixtures', `format-${FORMAT_VERSION}`);
// Throws if it exists: a fixture that has been released is never made again.
mkdirSync(folder);

const world = new World(1);
const tuning = { ...DEFAULT_TUNING, segmentBytes: 6000, detectorAboveNodes: 1 };
const cluster = new SimCluster(world, simConfig(4), tuning);
const codecs = { peer: peerCodec, request: requestCodec, reply: replyCodec };
const frames = new Map();
world.network.filter = (from, to, bytes) => {
  const isNode = (machine) => machine !== 'client';
  const way = !isNode(from) ? 'request' : isNode(to) ? 'peer' : 'reply';
  const frame = decodeFrame(bytes, codecs[way]);
  const greetings = ['hello', 'welcome', 'refusal'].filter((name) => frame[name]);
  const kinds = [...greetings, ...frame.messages.map(({ type }) => type)];
  const stored = { way, hex: Buffer.from(bytes).toString('hex'), frame: plainOf(frame) };
  for (const kind of kinds) if (!frames.has(`${way} ${kind}`)) frames.set(`${way} ${kind}`, stored);
  return true;
};

const [a] = await world.finish(Promise.all(cluster.ids.map((id) => cluster.start(id).started)));
const { api: client } = cluster.connect('client');
const pause = (ms) => world.scheduler.runFor(ms);
await world.finish(client.broadcast('first', { topic: 'topic', id: 'key' }));
const { value: first } = await world.finish(client.messages().next());
for (const strategy of ['sequencer', 'pabcast', 'apbcast', 'consensus']) {
  const nodes = strategy === 'consensus' ? cluster.config.nodes.slice(0, 3) : cluster.config.nodes;
  const file = { ...cluster.config, nodes, ordering: { ...cluster.config.ordering, strategy } };
  await world.finish(client.apply(file, tuning));
  await world.finish(client.broadcast(strategy));
  await pause(1000);
}

// One note is in a checkpoint and a snapshot, and one in the journal after that.
const actor = await world.finish(a.replicate('ticket', ticket, { input: 'input' }));
const { token } = await world.finish(a.elect('election'));
await world.finish(actor.send({ type: 'note', note: NOTES[1] }));
await pause(12_000);
const ids = ['a', 'b', 'c'];
for (const id of ids) cluster.node(id).context.replica.takeSnapshot();
await world.finish(actor.send({ type: 'note', note: NOTES[0] }));
await pause(500);
const { digest } = cluster.node('a').context.replica.ledger;

// Node c's first segment is a mended one.
world.diskOf('c').remove((name) => name === segmentName(0));
cluster.kill('c');
await world.finish(cluster.start('c').started);
await pause(1500);

const source = chooseSource(await world.finish(client.survey()), cluster.config);
const backUp = async () => {
  const chunks = [];
  for await (const chunk of encodeBackup(copyLog(world.spawn('client'), cluster.config, source)))
    chunks.push(chunk);
  return Buffer.concat(chunks);
};
writeFileSync(join(folder, 'backup'), await world.finish(backUp()));
const storeFolder = (disk, name) => {
  mkdirSync(join(folder, name));
  for (const [file, { seen }] of disk.files)
    writeFileSync(join(folder, name, file), seen.read(0, seen.size));
};
for (const id of ids) storeFolder(world.diskOf(id), id);

// Another cluster, in which node b keeps only a topic, goes through every dissemination strategy.
const nodes = simConfig(14).nodes.map((node, at) => {
  const roles = at === 0 ? node.roles : [];
  return { ...node, roles, domain: `site-${at % 2}`, topics: at % 2 ? ['red'] : undefined };
});
const spread = new SimCluster(new World(2), { ...simConfig(0), nodes }, tuning);
spread.world.network.filter = world.network.filter;
const [, b] = await spread.world.finish(
  Promise.all(spread.ids.map((id) => spread.start(id).started)),
);
const { api: operator } = spread.connect('client');
for (const strategy of [...DISSEMINATION_NAMES, 'direct']) {
  await spread.world.finish(
    operator.apply({ ...spread.config, dissemination: { strategy } }, tuning),
  );
  await spread.world.scheduler.runFor(5000);
  spread.world.network.weather = { ...FAIR_WEATHER, loss: 0.2 };
  for (const topic of ['blue', 'red']) await spread.world.finish(b.broadcast(strategy, { topic }));
  await spread.world.scheduler.runFor(3000);
  spread.world.network.weather = FAIR_WEATHER;
}
storeFolder(spread.world.diskOf('b'), 'topics');

// A third agrees in each way, and then goes through the weaker orders, to stay in the weakest.
const weak = new SimCluster(new World(3), simConfig(4), tuning);
weak.world.network.filter = world.network.filter;
const finish = (promise) => weak.world.finish(promise);
const [agreeing] = await finish(Promise.all(weak.ids.map((id) => weak.start(id).started)));
await finish(agreeing.decide('decision', 'value'));
await finish(agreeing.announce('announcement', 'payload'));
await finish(agreeing.commit('commit', { participants: ['a'], vote: true }));
const group = await finish(agreeing.joinGroup());
await finish(group.broadcast('in a view'));
await finish(group.leave());
const { api: reader } = weak.connect('client');
const followed = reader.messages();
for (const strategy of ['timed', 'fifo', 'causal']) {
  const ordering = {
    ...weak.config.ordering,
    strategy,
    causal: { uniform: false, relay: 'eager' },
  };
  await finish(reader.apply({ ...weak.config, ordering }, tuning));
  await finish(reader.broadcast(strategy));
  await finish(followed.next());
}
const { value: last } = await finish(followed.next());
await finish(reader.broadcast('answer'));
await weak.world.scheduler.runFor(1000);
// A seal halts the members, loses node d, and is given up.
weak.node('a').seal();
await weak.world.scheduler.runUntil(() => weak.node('a').stateOf('sealer').ending, 1000);
weak.kill('d');
await weak.world.scheduler.runFor(5000);
storeFolder(weak.world.diskOf('a'), 'weak');

const lines = [...new Set(frames.values())].map((frame) => `${JSON.stringify(frame)}\n`);
writeFileSync(join(folder, 'frames.jsonl'), lines.join(''));
writeFileSync(
  join(folder, 'facts.json'),
  `${JSON.stringify({ cursor: first.cursor, ownCursor: last.cursor, digest, token }, null, 2)}\n`,
);
