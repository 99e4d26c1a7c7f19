// The four kinds of agreement. Node d stops halfway, and the others agree to go on without it.
import { withCluster } from './cluster.js';

const nodes = ['a', 'b', 'c', 'd'].map((id) => ({ id }));
const text = (bytes) => Buffer.from(bytes).toString();

await withCluster({ nodes }, async ([a, b, c, d]) => {
  const owners = await Promise.all([a, b, c, d].map((node) => node.decide('job 17', node.id)));
  console.log(`Owners of job 17: ${new Set(owners.map(text)).size}.`);

  await d.announce('reading 1', '21.5');
  console.log(`Reading 1 is ${text((await a.announcement('reading 1', 'd')).payload)}.`);

  const order = { participants: ['a', 'b'], vote: true };
  const [{ outcome }] = await Promise.all([a.commit('order 1', order), b.commit('order 1', order)]);
  console.log(`Order 1 is ${outcome}.`);

  const group = await a.joinGroup();
  await (await d.joinGroup()).broadcast('hello');
  await d.stop();
  for await (const event of group) {
    console.log(event.type === 'view' ? `View of ${event.members}.` : `"${text(event.payload)}"`);
    if (event.id === 3) break;
  }

  const [reading, second] = await Promise.all([
    c.announcement('reading 2', 'd'),
    c.commit('order 2', { participants: ['c', 'd'], vote: true }),
  ]);
  console.log(`Reading 2: d is ${reading.outcome}.`);
  console.log(`Order 2 is ${second.outcome}: ${second.node} is ${second.reason}.`);
});
