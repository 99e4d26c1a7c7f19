import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, expect, it } from '@jest/globals';
import { createMachine, type AnyStateNode } from 'xstate';
import {
  chartConfigOf,
  transitionId,
  transitionsOf,
} from '../../actors/inspection/chart-config.js';
import { allCharts } from '../../inspector/charts/catalogue.js';
import { toMermaid } from '../../inspector/charts/mermaid.js';
import { proposer } from '../../machines/proposer/proposer.js';
import { STRATEGY_CHARTS } from '../../ordering/strategies.js';
import { Child, cleanUp, runTutti, scratchFolder } from '../support/processes.js';

afterAll(cleanUp);

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const ids = allCharts().map(({ id }) => id);

function shapeOf(state: AnyStateNode): object {
  const transitions = transitionsOf(state).map((each) => [
    transitionId(each),
    each.eventType,
    each.target?.map(({ id }) => id),
    each.guard !== undefined,
    each.actions.length,
  ]);
  const { id, type, states } = state;
  return { id, type, transitions, states: Object.values(states).map(shapeOf) };
}

it('knows every machine in the source', () => {
  const sources = readdirSync(ROOT, { withFileTypes: true })
    .filter(
      (entry) =>
        entry.isDirectory() && !/^(\.|node_modules|dist|test|bench|sim|examples)/.test(entry.name),
    )
    .flatMap(({ name }) =>
      readdirSync(join(ROOT, name), { recursive: true, encoding: 'utf8' }).map((path) =>
        join(ROOT, name, path),
      ),
    )
    .filter((path) => path.endsWith('.ts'));
  const written = sources.flatMap(
    (path) => /\.createMachine\(\{\s+id: '(\w+)'/.exec(readFileSync(path, 'utf8'))?.[1] ?? [],
  );
  expect(ids.toSorted()).toEqual(written.sort());
});

it('keeps the states and transitions of the real machines, under the same ids', () => {
  for (const machine of STRATEGY_CHARTS) {
    expect(shapeOf(createMachine(chartConfigOf(machine)).root)).toEqual(shapeOf(machine.root));
  }
});

describe('tutti export', () => {
  it('prints source that makes every machine', async () => {
    const cwd = scratchFolder();
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    writeFileSync(join(cwd, 'charts.mjs'), (await runTutti(['export'], { cwd })).stdout);
    const script = `import('./charts.mjs').then((all) => console.log(JSON.stringify(Object.values(all).map((each) => each.config))))`;
    const { stdout } = await new Child(process.execPath, ['-e', script], { cwd }).ended;
    expect(new Set(JSON.parse(stdout))).toEqual(new Set(allCharts()));
  });

  it('prints JSON that createMachine takes, for one role or for all', async () => {
    const [one, all] = await Promise.all([
      runTutti(['export', 'Proposer', '--format', 'JSON']),
      runTutti(['export', '--format', 'json']),
    ]);
    expect(shapeOf(createMachine(JSON.parse(one.stdout)).root)).toEqual(shapeOf(proposer.root));
    expect(one.stdout).toContain('"guard": "mayVote and candidateIsUpToDate"');
    expect(Object.keys(createMachine(JSON.parse(all.stdout)).states)).toEqual(ids);
  });

  it('prints an SVG with states, guards and delays', async () => {
    const { stdout } = await runTutti(['export', 'sweeper', '--format', 'svg']);
    expect(stdout).toMatch(
      /^<svg xmlns=.*>suspecting<.*after look.*\[bundleIsStranded\].*<\/svg>\n$/s,
    );
  });

  it('suggests a role for one that is misspelt', async () => {
    expect(await runTutti(['export', 'proposor'])).toMatchObject({
      status: 2,
      stderr: 'tutti: there is no role "proposor"; did you mean "proposer"?\n',
    });
  });
});

it('writes Mermaid with nested states and labelled arrows', () => {
  const lines = toMermaid([chartConfigOf(proposer)])
    .split('\n')
    .map((line) => line.trim());
  expect(lines[0]).toBe('stateDiagram-v2');
  expect(lines).toContain('state "leaderless" as proposer_leaderless {');
  expect(lines).toContain(
    'proposer_following --> proposer_leaderless_waiting : after leaderTimeout',
  );
  expect(lines).toContainEqual(
    expect.stringMatching(/^proposer__throughout --> proposer_following/),
  );
});
