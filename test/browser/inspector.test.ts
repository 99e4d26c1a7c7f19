import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import type { Page } from 'playwright-core';
import { newPage, startViewer, useBrowser } from '../support/browser.js';
import { runTutti, scratchCluster, startNodeProcess, waitFor } from '../support/processes.js';

useBrowser();

const IDS = ['a', 'b', 'c'];
const TOPIC = '<img src=x onerror=alert(1)>';

const fact = (page: Page, name: string) => page.locator(`[data-fact="${name}"]`);
const open = (page: Page, view: string) =>
  page.getByRole('link', { name: view, exact: true }).click();

async function runningCluster() {
  const files = await scratchCluster(IDS, { name: '<b>name</b>', ordering: 'consensus' });
  const nodes = await Promise.all(IDS.map((id) => startNodeProcess(files.config, id)));
  const tutti = async (...args: string[]) =>
    expect(await runTutti(args, { cwd: files.folder })).toMatchObject({ status: 0 });
  await tutti('send', 'first');
  return { ...files, nodes, tutti };
}

it('shows an election, a return and swaps, on a cluster that was already running', async () => {
  const { config, folder, nodes, tutti } = await runningCluster();
  const page = await newPage();
  await page.goto(`${(await startViewer(['inspect'], { cwd: folder })).url}#view=chart`);
  const leading = page.locator('[data-in^="proposer.leading."]');
  const old = (await leading.textContent())!;
  expect(IDS).toContain(old);

  await nodes[IDS.indexOf(old)].kill('SIGKILL');
  const next = (await leading.filter({ hasNotText: old }).textContent())!;
  await page.getByRole('heading', { name: `proposer of ${next}` }).waitFor();
  await page.locator('.active[data-state="proposer.leading"]').waitFor();
  expect(await page.locator('.label.moved').textContent()).toContain('logHasCaughtUp');
  await page.getByRole('group', { name: 'Context' }).getByText('pipeline:').waitFor();

  // Back through the election, by keyboard.
  await waitFor('the canvass', async () => {
    await page.keyboard.press(',');
    return (await page.locator('[data-in="proposer.leaderless.canvassing"]').count()) > 0;
  });
  await page.keyboard.press('p');
  await page.getByRole('button', { name: 'Pause' }).waitFor();

  await open(page, 'Cluster');
  await page.locator(`[data-node="${old}"] .badge.down`).waitFor();
  await startNodeProcess(config, old);
  await page.locator(`[data-node="${old}"] .badge.up`).waitFor();

  const swapTo = async (strategy: string) => {
    writeFileSync(
      config,
      readFileSync(config, 'utf8').replace(/ordering: .*/, `ordering: ${strategy}`),
    );
    await tutti('apply');
    await fact(page, 'strategy').getByText(strategy, { exact: true }).waitFor();
  };
  await swapTo('apbcast');
  for (const id of IDS) await page.locator(`[data-tree="${id}"] [data-role="root"]`).waitFor();
  expect(await page.locator('[data-role="proposer"]').count()).toBe(0);
  await page.locator('.seat.root').first().waitFor();
  await swapTo('pabcast');
  await tutti('send', 'voted on');
  await page.locator('.choice').first().waitFor();
  await page.locator('[data-tree="a"] [data-role="voter"]').click();
  await page.locator('.active[data-state="voter.round"]').waitFor();
});

it("keeps users' text as text, filters messages, and shows payloads only if asked", async () => {
  const { folder, tutti } = await runningCluster();
  const pages = await Promise.all(
    [[], ['--payloads']].map(async (flags) => {
      const page = await newPage();
      await page.goto(
        `${(await startViewer(['inspect', ...flags], { cwd: folder })).url}#view=messages`,
      );
      await fact(page, 'up').getByText('3 of 3').waitFor();
      return page;
    }),
  );
  await tutti('send', '--topic', TOPIC, '<script>the payload</script>');
  for (const page of pages) {
    await page.getByRole('searchbox').fill('onerror');
    await page.locator('.row.current').getByText(TOPIC).waitFor();
    for (const row of await page.locator('.row.sent').allTextContents())
      expect(row).toContain(TOPIC);
    expect(await page.locator('h1').textContent()).toBe('<b>name</b>');
    expect(await page.locator('body :is(img, script), h1 b').count()).toBe(0);
  }
  expect(await pages[0].textContent('body')).not.toContain('the payload');
  expect(await pages[1].textContent('body')).toContain('<script>the payload</script>');
});

it('replays a seed with a slider, in light and dark, and pans and zooms by keyboard', async () => {
  const { url } = await startViewer(['sim', '--seeds', '3..3', '--inspect']);
  const page = await newPage();
  await page.goto(`${url}#view=chart&role=proposer`);
  await fact(page, 'up').getByText('0 of 3').waitFor();
  await page.getByRole('slider').press('End');
  await page.locator('.active[data-state="proposer.leading"]').waitFor();
  await page.getByRole('slider').press('Home');
  await page.locator('.state.active').first().waitFor({ state: 'detached' });

  const place = async () => (await page.locator('[data-state="proposer.leading"]').boundingBox())!;
  const fitted = await place();
  await page.locator('.pan-zoom').press('ArrowLeft');
  expect((await place()).x).toBeGreaterThan(fitted.x);
  await page.keyboard.press('+');
  expect((await place()).width).toBeGreaterThan(fitted.width);
  await page.keyboard.press('0');
  expect(await place()).toEqual(fitted);

  const colour = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await colour();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await colour()).not.toBe(light);
  await page.getByLabel('Theme').selectOption('light');
  await waitFor('the light theme', async () => (await colour()) === light);
});

it("keeps the demo up with traffic, and feeds a stand-in for Stately's page", async () => {
  const { folder } = await scratchCluster(IDS);
  const { child, url } = await startViewer(['demo', '--inspect', '--stately'], { cwd: folder });
  expect(child.stderr).toMatch(/gives the cluster's .* to Stately's page/);
  const page = await newPage();
  const body = `<script>
    addEventListener('message', ({ data }) => document.body.append(data.type + ' ' + data.event?.type + ';'));
    parent.postMessage({ type: '@statelyai.connected' }, '*');
  </script><body>`;
  await page.route('https://stately.ai/inspect', (route) =>
    route.fulfill({ contentType: 'text/html', body }),
  );
  await page.goto(url);
  await page
    .frameLocator('iframe')
    .getByText(/^\s*@xstate.actor.*@xstate.snapshot accept;/)
    .waitFor();
  await page.close();
  expect((await child.kill('SIGINT')).status).toBe(0);
});
