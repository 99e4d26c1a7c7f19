import { renderToString } from 'preact-render-to-string';
import type { ChartConfig } from '../../actors/inspection/records.js';
import { CHART_STYLE, ChartDrawing } from './drawing.js';
import { layOut } from './layout.js';

const GAP = 24;

/** One picture, with the charts one below another. */
export async function toSvg(charts: readonly ChartConfig[]): Promise<string> {
  const layouts = await Promise.all(charts.map(layOut));
  const topOf = (count: number): number =>
    layouts.slice(0, count).reduce((sum, { height }) => sum + height + GAP, 0);
  const width = Math.max(...layouts.map((layout) => layout.width));
  const height = topOf(layouts.length) - GAP;
  return renderToString(
    <svg
      xmlns="http://www.w3.org/2000/svg"
      viewBox={`0 0 ${width} ${height}`}
      width={width}
      height={height}
    >
      <title>{`Statechart: ${layouts.map(({ id }) => id).join(', ')}`}</title>
      <style>{CHART_STYLE}</style>
      {layouts.map((layout, at) => (
        <g transform={`translate(0 ${topOf(at)})`}>
          <ChartDrawing layout={layout} />
        </g>
      ))}
    </svg>,
  );
}
