// Line charts as SVG, side by side. The background is white so that they read on a dark page too.
import { rulerFor, type Axis, type Ruler } from './axis.js';

const PANEL_WIDTH = 300;
const PLOT = { left: 64, right: 284, top: 34, bottom: 204 };
const LEGEND_TOP = 260;
const LEGEND_ROW = 17;
/** From Okabe and Ito's palette, which survives colour blindness, and two more of Paul Tol's. */
const COLOURS = [
  '#0072b2',
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#000000',
  '#56b4e9',
  '#999933',
  '#882255',
];
const INK = '#222';
const GRID = '#ddd';

type Point = readonly [x: number, y: number];

export interface Series {
  readonly name: string;
  readonly points: readonly Point[];
  /** What a paper gives is dashed, and what was measured is solid. */
  readonly isPredicted?: boolean;
}

export interface Panel {
  readonly title: string;
  readonly x: Axis;
  readonly y: Axis;
  readonly series: readonly Series[];
}

export function drawChart(description: string, panels: readonly Panel[]): string {
  const width = PANEL_WIDTH * panels.length;
  const height = LEGEND_TOP + LEGEND_ROW * Math.max(...panels.map(({ series }) => series.length));
  const drawn = panels.map((panel, at) => {
    return tag('g', { transform: `translate(${at * PANEL_WIDTH} 0)` }, lines(drawPanel(panel)));
  });
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    viewBox: `0 0 ${width} ${height}`,
    width,
    height,
    fill: INK,
    'font-family': 'sans-serif',
    'font-size': 11,
  };
  const background = tag('rect', { width, height, fill: 'white' });
  const title = tag('title', {}, escaped(description));
  return `${tag('svg', attributes, lines([title, background, ...drawn]))}\n`;
}

function drawPanel({ title, x, y, series }: Panel): string[] {
  const points = series.flatMap((each) => each.points);
  const across = rulerFor(
    x,
    points.map((point) => point[0]),
  );
  const up = rulerFor(
    y,
    points.map((point) => point[1]),
  );
  const centre = (PLOT.left + PLOT.right) / 2;
  const upright = `translate(13 ${(PLOT.top + PLOT.bottom) / 2}) rotate(-90)`;
  return [
    text(title, { x: centre, y: 18, 'font-weight': 'bold' }),
    text(x.label, { x: centre, y: PLOT.bottom + 33 }),
    text(y.label, { transform: upright }),
    ...drawGrid(across, up),
    ...series.flatMap((each, at) => {
      const placed = each.points.map((point): Point => [xOf(across, point[0]), yOf(up, point[1])]);
      return drawSeries({ ...each, points: placed }, at);
    }),
  ];
}

function drawGrid(across: Ruler, up: Ruler): string[] {
  const columns = across.ticks.flatMap(({ value, label }) => {
    const x = xOf(across, value);
    return [
      tag('path', { d: `M${x} ${PLOT.top}V${PLOT.bottom}`, stroke: GRID }),
      text(label, { x, y: PLOT.bottom + 16 }),
    ];
  });
  const rows = up.ticks.flatMap(({ value, label }) => {
    const y = yOf(up, value);
    return [
      tag('path', { d: `M${PLOT.left} ${y}H${PLOT.right}`, stroke: GRID }),
      text(label, { x: PLOT.left - 5, y, dy: 4, 'text-anchor': 'end' }),
    ];
  });
  return [...columns, ...rows];
}

function drawSeries({ name, points, isPredicted }: Series, at: number): string[] {
  const colour = COLOURS[at % COLOURS.length] ?? INK;
  const dashes = isPredicted ? '5 4' : 'none';
  const pen = { fill: 'none', stroke: colour, 'stroke-width': 1.8, 'stroke-dasharray': dashes };
  const legendY = LEGEND_TOP + at * LEGEND_ROW;
  const dots = isPredicted ? [] : points;
  return [
    tag('polyline', { points: points.join(' '), ...pen }),
    ...dots.map(([cx, cy]) => tag('circle', { cx, cy, r: 3, fill: colour })),
    tag('path', { d: `M${PLOT.left} ${legendY - 4}h24`, ...pen }),
    text(name, { x: PLOT.left + 30, y: legendY, 'text-anchor': 'start' }),
  ];
}

function xOf(ruler: Ruler, value: number): number {
  return tenths(PLOT.left + ruler.place(value) * (PLOT.right - PLOT.left));
}

function yOf(ruler: Ruler, value: number): number {
  return tenths(PLOT.bottom - ruler.place(value) * (PLOT.bottom - PLOT.top));
}

function tenths(value: number): number {
  return Math.round(10 * value) / 10;
}

type Attributes = Record<string, string | number>;

function text(content: string, attributes: Attributes): string {
  return tag('text', { 'text-anchor': 'middle', ...attributes }, escaped(content));
}

function tag(name: string, attributes: Attributes, content?: string): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${value}"`);
  const opening = name + pairs.join('');
  return content === undefined ? `<${opening}/>` : `<${opening}>${content}</${name}>`;
}

function lines(elements: readonly string[]): string {
  return `\n${elements.join('\n')}\n`;
}

function escaped(content: string): string {
  return content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
