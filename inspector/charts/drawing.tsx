// Draws a chart that has been laid out. The page and `tutti export` both use it.
import type { VNode } from 'preact';
import {
  CHARACTER_WIDTH,
  FONT_SIZE,
  INSET,
  LABEL_INSET,
  LINE_HEIGHT,
  NAME_SCALE,
  TITLE_HEIGHT,
  type Arrow,
  type ChartLayout,
  type StateShape,
  type TextBox,
} from './geometry.js';

/** What is lit on a running chart. */
export interface Lights {
  readonly active: ReadonlySet<string>;
  /** The transitions of the last step, and of the last one that changed the state. */
  readonly last: readonly string[];
  readonly lastMove: readonly string[];
  /** The nodes that are in each state. */
  readonly occupants: ReadonlyMap<string, readonly string[]>;
}

const UNLIT: Lights = { active: new Set(), last: [], lastMove: [], occupants: new Map() };
const MAX_OCCUPANTS = 5;

/** The page defines these variables for its themes. Without them a chart is light. */
export const CHART_STYLE = `
.chart { font: ${FONT_SIZE}px ui-monospace, Menlo, 'DejaVu Sans Mono', Consolas, monospace }
.chart text { fill: var(--ink, #1c2330); white-space: pre }
.chart .frame { fill: var(--panel, #fff); stroke: var(--edge, #7a8496) }
.chart .compound > .frame, .chart .parallel > .frame { fill: var(--nest, #f3f5f9) }
.chart .region > .frame { stroke-dasharray: 6 4 }
.chart .final > .frame { stroke-width: 3 }
.chart .name, .chart .occupants { font-size: ${NAME_SCALE}em; font-weight: bold }
.chart .plate { fill: var(--panel, #fff); stroke: var(--rule, #d5dae3) }
.chart .guard { fill: var(--guard, #8a4b00) }
.chart .action { fill: var(--quiet, #566074) }
.chart .description { fill: var(--quiet, #566074); font-style: italic }
.chart .wire { fill: none; stroke: var(--edge, #7a8496); stroke-width: 1.2 }
.chart .head { fill: var(--edge, #7a8496) }
`;

function lightOf(transitions: readonly (string | undefined)[], lights: Lights): string {
  const has = (lit: readonly string[]): boolean => lit.some((id) => transitions.includes(id));
  return `${has(lights.lastMove) ? ' moved' : ''}${has(lights.last) ? ' last' : ''}`;
}

export function ChartDrawing(props: { layout: ChartLayout; lights?: Lights }): VNode {
  const { layout, lights = UNLIT } = props;
  return (
    <g class="chart">
      {layout.states.map((state) => (
        <State key={state.id} state={state} lights={lights} />
      ))}
      {layout.arrows.map((arrow) => (
        <Wire arrow={arrow} light={lightOf(arrow.transitions, lights)} />
      ))}
      {layout.arrows.map(
        ({ label, transitions }) =>
          label && (
            <g class={`label${lightOf(transitions, lights)}`}>
              <rect
                class="plate"
                x={label.x}
                y={label.y}
                width={label.width}
                height={label.height}
                rx={3}
              />
              <Lines
                x={label.x + LABEL_INSET}
                y={label.y + LABEL_INSET}
                width={label.width - 2 * LABEL_INSET}
                lines={label.lines}
                lights={lights}
              />
            </g>
          ),
      )}
      {layout.states.map((state) => (
        <Occupants state={state} nodes={lights.occupants.get(state.id) ?? []} />
      ))}
    </g>
  );
}

function State({ state, lights }: { state: StateShape; lights: Lights }): VNode {
  const { id, name, kind, x, y, width, height, body } = state;
  return (
    <g class={`state ${kind}${lights.active.has(id) ? ' active' : ''}`} data-state={id}>
      <rect class="frame" x={x} y={y} width={width} height={height} rx={7} />
      <text class="name" x={x + INSET} y={y + TITLE_HEIGHT - 9}>
        {kind === 'parallel' ? `${name} ∥` : name}
      </text>
      <Lines {...body} x={x + INSET} lights={lights} />
    </g>
  );
}

function Lines({
  x,
  y,
  width,
  lines,
  lights,
}: Omit<TextBox, 'height'> & { lights: Lights }): VNode {
  return (
    <>
      {lines.map(({ spans, transition }, at) => {
        const top = y + at * LINE_HEIGHT;
        const light = lightOf([transition], lights);
        return (
          <>
            {light && (
              <rect class={`line${light}`} x={x} y={top} width={width} height={LINE_HEIGHT} />
            )}
            <text x={x} y={top + FONT_SIZE - 1}>
              {spans.map(({ style, text }) => (
                <tspan class={style}>{text}</tspan>
              ))}
            </text>
          </>
        );
      })}
    </>
  );
}

function Wire({
  arrow: { points, transitions },
  light,
}: {
  arrow: Arrow;
  light: string;
}): VNode | null {
  const [start, before, end] = [points[0], points.at(-2), points.at(-1)];
  if (!start || !before || !end) return null;
  const degrees = Math.round((180 * Math.atan2(end.y - before.y, end.x - before.x)) / Math.PI);
  return (
    <g class={`arrow${light}`}>
      <polyline class="wire" points={points.map(({ x, y }) => `${x},${y}`).join(' ')} />
      <path
        class="head"
        d="M0 0L-9 -4V4Z"
        transform={`translate(${end.x} ${end.y}) rotate(${degrees})`}
      />
      <circle class="head" cx={start.x} cy={start.y} r={transitions.length > 0 ? 2 : 5} />
    </g>
  );
}

function Occupants({
  state,
  nodes,
}: {
  state: StateShape;
  nodes: readonly string[];
}): VNode | null {
  if (nodes.length === 0) return null;
  const more = nodes.length > MAX_OCCUPANTS ? ` +${nodes.length - MAX_OCCUPANTS}` : '';
  const text = nodes.slice(0, MAX_OCCUPANTS).join(' ') + more;
  const width = text.length * NAME_SCALE * CHARACTER_WIDTH + 12;
  const x = state.x + state.width - width + 6;
  return (
    <g class="occupants" data-in={state.id}>
      <rect x={x} y={state.y - 16} width={width} height={22} rx={11} />
      <text x={x + 6} y={state.y}>
        {text}
      </text>
    </g>
  );
}
