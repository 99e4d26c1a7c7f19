import { describe, expect, test } from '@jest/globals';
import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { predictedView } from '../../bench/papers/apbcast/theory.js';
import { gossipTrial } from '../../bench/papers/apbcast/trials.js';
import { detectionTrial } from '../../bench/papers/detector/trials.js';
import { diffusionTrial } from '../../bench/papers/pabcast/diffusion.js';
import { disorderTrial } from '../../bench/papers/pabcast/disorder.js';
import { misplacedByMember } from '../../bench/papers/pabcast/order-measures.js';
import { percent } from '../../bench/drawing/format.js';
import { Section } from '../../bench/papers/page/section.js';
import { Dice } from '../../sim/dice.js';

function papers(...args: string[]) {
  return promisify(execFile)(process.execPath, ['dist/bench/papers/main.js', ...args]);
}

describe('the trials', () => {
  test('apbcast misses messages without repair, and none with it', async () => {
    const shape = { branching: 4, representatives: 1, fanout: 1 };
    const setting = { ...shape, messages: 10, feed: 'reliable', thenRepair: true } as const;
    const result = await gossipTrial(setting, new Dice(1));
    expect(result.reliability).toBeGreaterThan(0.5);
    expect(result.reliability).toBeLessThan(1);
    expect(result.repair).toMatchObject({ delivered: 1, distinctLogs: 1 });
    expect(result.largestView).toBe(predictedView(shape));
  });

  test('a PABCast message reaches at most the fanout in one step, and all in the end', async () => {
    const setting = { members: 20, fanout: 3, steps: 10, messages: 2 };
    const { reached } = await diffusionTrial(setting, new Dice(1));
    const liveOthers = 18;
    expect(reached[0]).toBeGreaterThan(0);
    expect(reached[0]).toBeLessThanOrEqual(setting.fanout / liveOthers);
    expect(reached.at(-1)).toBe(1);
  });

  test('PABCast has disorder only if a round may end without every vote', async () => {
    const setting = { members: 12, broadcasters: 6, fanout: 2, bursts: 8 };
    const strict = await disorderTrial({ ...setting, faults: 0 }, new Dice(1));
    const loose = await disorderTrial({ ...setting, faults: 5 }, new Dice(1));
    expect(strict.unordered).toBe(0);
    expect(loose.unordered).toBeGreaterThan(0);
    expect(loose.unexplainedBursts).toBe(0);
  });

  test('all detect a crash within twice T_fail, and a seed gives the same run again', async () => {
    const assumptions = { members: 12, failed: 1, arrival: 0.9, mistake: 1e-6 };
    const group = {
      assumptions,
      loss: 0.1,
      subnets: 1,
      pace: 'staggered',
      warmUpRounds: 10,
    } as const;
    const result = await detectionTrial(group, new Dice(1));
    expect(result.meanRounds).toBeGreaterThan(result.failRounds);
    expect(result.lastRounds).toBeLessThan(2 * result.failRounds);
    expect(result.mistakes).toBe(0);
    expect(await detectionTrial(group, new Dice(1))).toEqual(result);
  });
});

describe('the page', () => {
  test('a message that is moved counts once, however far it goes', () => {
    const orders = ['bcda', 'abcd', 'abcd', 'dcba'].map((order) => [...order]);
    expect(misplacedByMember(orders)).toEqual([1, 0, 0, 3]);
  });

  test('nearly all is not rounded up to 100%', () => {
    expect([0.99999, 1].map((share) => percent(share, 2))).toEqual(['>99.99%', '100%']);
  });

  test('a finding that the figures contradict is marked', () => {
    const section = new Section();
    section.finding(true, 'It rises.');
    section.finding(false, 'It falls.');
    expect(section.unsupported).toEqual(['It falls.']);
    expect(section.blocks).toEqual(['It rises.', expect.stringContaining('does not bear out')]);
  });

  test('a quick run writes it, with every chart that it shows', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'tutti-papers-'));
    try {
      await papers('--quick', '--out', folder);
      const page = await readFile(join(folder, 'papers.md'), 'utf8');
      expect(page).toMatch(/with repair, .*\| 100% +\|/);
      expect(page).not.toMatch(/NaN|undefined|∞/);
      const charts = page.match(/charts\/[\w-]+\.svg/g) ?? [];
      expect(charts.length).toBeGreaterThan(0);
      for (const chart of charts) {
        expect(await readFile(join(folder, chart), 'utf8')).not.toMatch(/NaN|Infinity/);
      }
    } finally {
      await rm(folder, { recursive: true });
    }
  });

  test('a quick run does not replace the docs', async () => {
    await expect(papers('--quick')).rejects.toThrow('give it a folder with --out');
  });
});
