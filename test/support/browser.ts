// Real Chromium, for the tests in test/browser/.
import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import type { Browser } from 'playwright-core';
import { launchChromium } from '../../bench/chromium.js';
import { cleanUp, startTutti, type ChildOptions } from './processes.js';

let browser: Browser;
let mishaps: string[] = [];

/** Every test then also fails on an error in the console, or on a request beyond loopback. */
export function useBrowser(): void {
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterEach(async () => {
    const seen = mishaps;
    mishaps = [];
    await Promise.all(browser.contexts().map((context) => context.close()));
    await cleanUp();
    expect(seen).toEqual([]);
  });
  afterAll(() => browser.close());
}

export async function newPage() {
  const page = await browser.newPage({ viewport: { width: 1500, height: 900 } });
  const noted = mishaps;
  page.setDefaultTimeout(60_000);
  page.on('console', (line) => line.type() === 'error' && noted.push(line.text()));
  page.on('pageerror', (error) => noted.push(error.message));
  await page.route(
    ({ hostname }) => hostname !== '127.0.0.1',
    (route) => (noted.push(`a request for ${route.request().url()}`), route.abort()),
  );
  return page;
}

/** Starts a command that serves the viewer. */
export async function startViewer(args: string[], options?: ChildOptions) {
  const child = startTutti([...args, '--port', '0'], options);
  const [url] = await child.printed('stdout', /http:\S+(?=\n)/);
  return { child, url };
}
