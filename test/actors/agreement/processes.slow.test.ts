import { fileURLToPath } from 'node:url';
import { afterEach, expect, it } from '@jest/globals';
import { Child, cleanUp, scratchCluster } from '../../support/processes.js';

afterEach(cleanUp);

const PROGRAM = fileURLToPath(new URL('../../support/agreeing-node.js', import.meta.url));

async function call(child: Child, line: string) {
  child.stdin.write(`${line}\n`);
  return (await child.printed('stdout', new RegExp(`^${line} = (.*)\n`, 'm')))[1];
}

const all = (children: Child[], line: string) =>
  Promise.all(children.map((each) => call(each, line)));
const eventsOf = ({ stdout }: Child) => stdout.match(/(?<=^> ).*/gm)!;

it('agrees among real processes, of which one is frozen and all are killed', async () => {
  const ids = ['a', 'b', 'c', 'd'];
  // Long enough that a busy machine is not taken for a fault.
  const { config } = await scratchCluster(ids, { timing: { electionTimeout: '1500ms' } });
  const start = (id: string) => new Child(process.execPath, [PROGRAM, config, id]);
  const nodes = ids.map(start);
  const [a, b, c, d] = nodes;

  const owners = await Promise.all(nodes.map((node, at) => call(node, `decide owner ${ids[at]}`)));
  expect(ids).toContain(owners[0]);
  expect(owners).toEqual(Array(4).fill(owners[0]));
  expect(await call(d, 'announce one 21.5')).toBe('delivered');
  expect(await all([a, b, c], 'announcement one d')).toEqual(Array(3).fill('21.5'));
  expect(await all(nodes, 'commit one abcd')).toEqual(Array(4).fill('committed'));
  expect([await call(a, 'join'), await call(d, 'join')]).toEqual(['1', '2']);
  expect(await call(d, 'send hello')).toBe('1');

  d.process.kill('SIGSTOP');
  const aborted = 'aborted excluded d';
  const ends = [all([a, b, c], 'announcement two d'), all([a, b, c], 'commit two abcd')];
  expect(await Promise.all(ends)).toEqual([Array(3).fill('excluded'), Array(3).fill(aborted)]);
  await a.printed('stdout', /view 3: a\n/);
  expect(await call(a, 'send alone')).toBe('2');
  d.process.kill('SIGCONT');
  expect(await call(d, 'announce two late')).toBe('excluded');
  expect(await call(d, 'commit two abcd')).toBe(aborted);
  await Promise.all([d.printed('stdout', /> EXCLUDED\n/), a.printed('stdout', /> alone\n/)]);
  expect(eventsOf(d)).toEqual(['view 2: a d', 'hello', 'view 3: a', 'EXCLUDED']);
  expect(eventsOf(a)).toEqual(['view 1: a', 'view 2: a d', 'hello', 'view 3: a', 'alone']);

  expect(await call(b, 'decide last first')).toBe('first');
  await Promise.all(nodes.map((node) => node.kill('SIGKILL')));
  const survivors = ['a', 'c', 'd'].map(start);
  expect(await all(survivors, 'decide last second')).toEqual(Array(3).fill('first'));
  expect(await all(survivors, 'commit two abcd')).toEqual(Array(3).fill(aborted));
});
