// What a viewer costs. Runs with and without one take turns, since the machine's speed drifts.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import type { Browser } from 'playwright-core';
import { LEASE_MS } from '../actors/inspection/probe-server.js';
import { MAIN_SCRIPT } from '../cli/package.js';
import { launchChromium } from './chromium.js';
import { IN_FLIGHT, median, whole, withLoad, type Load } from './load.js';

const ROUNDS = 15;
const RUN_MS = 2500;
/** A node that has been idle, or has just met a viewer, is slow at first. */
const WARM_UP_MS = 1000;
const MAX_LOSS = 0.1;

/** Resolves once it is shown the cluster, with a function that ends it. */
type Viewer = () => Promise<() => unknown>;

function viewersOf(url: string, browser: Browser): Map<string, Viewer> {
  const stream: Viewer = async () => {
    const [response] = (await once(get(`${url}events`), 'response')) as [IncomingMessage];
    await once(response, 'data');
    return () => response.destroy();
  };
  const page: Viewer = async () => {
    const tab = await browser.newPage({ viewport: { width: 1500, height: 900 } });
    await tab.goto(`${url}#view=chart`);
    await tab.locator('.active[data-state="proposer.leading"]').waitFor();
    return () => tab.close();
  };
  return new Map([
    ['its stream read', stream],
    ['its page in Chromium', page],
  ]);
}

/** For each viewer, the share of the throughput that it cost in each round. */
async function measure(load: Load, viewers: Map<string, Viewer>): Promise<Map<string, number[]>> {
  const rateWith = async (viewer?: Viewer): Promise<number> => {
    const end = await viewer?.();
    await load.run(IN_FLIGHT, WARM_UP_MS);
    const { rate } = await load.run(IN_FLIGHT, RUN_MS);
    await end?.();
    // The nodes go on recording until their lease ends.
    if (viewer) await delay(LEASE_MS);
    return rate;
  };
  const losses = new Map([...viewers.keys()].map((name): [string, number[]] => [name, []]));
  let before = await rateWith();
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [name, viewer] of viewers) {
      const [watched, after] = [await rateWith(viewer), await rateWith()];
      const alone = (before + after) / 2;
      losses.get(name)?.push(1 - watched / alone);
      console.error(`  round ${round}: ${whole(alone)}/s alone, ${whole(watched)}/s with ${name}`);
      before = after;
    }
  }
  return losses;
}

const losses = await withLoad(async (load, cluster) => {
  const args = [MAIN_SCRIPT, 'inspect', '--port', '0', '--config', await cluster.writeFile()];
  const browser = await launchChromium();
  const inspector = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  try {
    for await (const url of createInterface(inspector.stdout)) {
      return await measure(load, viewersOf(url, browser));
    }
    throw new Error('the inspector did not start');
  } finally {
    inspector.kill();
    await browser.close();
  }
});

for (const [name, shares] of losses) {
  const loss = median(shares);
  console.log(`With ${name}: ${(100 * loss).toFixed(1)}% less (median of ${ROUNDS} rounds)`);
  if (loss < MAX_LOSS) continue;
  console.error(`That misses the target of under ${100 * MAX_LOSS}%.`);
  process.exitCode = 1;
}
