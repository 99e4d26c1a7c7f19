// Measures the docs' diagrams, which CI keeps equal to the machines, as a browser draws them.
import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { allCharts } from '../../inspector/charts/catalogue.js';
import { newPage, useBrowser } from '../support/browser.js';

useBrowser();

function faultsInChart(): string[] {
  const all = (selector: string) => [...document.querySelectorAll<SVGGraphicsElement>(selector)];
  // A line of text is a little higher than the room that its letters take.
  const boxOf = (element: SVGGraphicsElement) => {
    const { x, y, width, height } = element.getBBox();
    return { left: x + 1, top: y + 2, right: x + width - 1, bottom: y + height - 2 };
  };
  type Box = ReturnType<typeof boxOf>;
  const meet = (one: Box, other: Box) =>
    one.left < other.right &&
    other.left < one.right &&
    one.top < other.bottom &&
    other.top < one.bottom;
  const texts = all('text').map((element) => ({ element, box: boxOf(element) }));
  const segments = all('.arrow').map((arrow) => {
    const points = [...arrow.querySelector('polyline')!.points];
    return points.slice(1).map((to, at) => ({
      left: Math.min(points[at].x, to.x),
      right: Math.max(points[at].x, to.x),
      top: Math.min(points[at].y, to.y),
      bottom: Math.max(points[at].y, to.y),
    }));
  });
  const crossing = (box: Box) =>
    segments.filter((wire) => wire.some((part) => meet(part, box))).length;
  return texts.flatMap(({ element, box }) => {
    const frame = element
      .parentElement!.querySelector<SVGGraphicsElement>('.frame, .plate')!
      .getBBox();
    // A label sits on its own arrow, and hides it.
    const own = element.closest('.label') ? 1 : 0;
    return [
      texts.some((other) => other.element !== element && meet(other.box, box)) && 'overlaps text',
      (box.right > frame.x + frame.width || box.bottom > frame.y + frame.height) && 'overflows',
      crossing(box) > own && 'is crossed by an arrow',
    ].flatMap((fault) => (fault ? [`"${element.textContent}" ${fault}`] : []));
  });
}

it('draws every chart with all its text clear', async () => {
  const page = await newPage();
  const faults = [];
  for (const { id } of allCharts()) {
    await page.setContent(
      readFileSync(new URL(`../../docs/statecharts/${id}.svg`, import.meta.url), 'utf8'),
    );
    expect(await page.locator('.label').count()).toBeGreaterThan(0);
    faults.push(...(await page.evaluate(faultsInChart)).map((fault) => `${id}: ${fault}`));
  }
  expect(faults).toEqual([]);
});
