import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { CHARACTER_WIDTH } from '../charts/geometry.js';
import { countUntil, type Row } from '../timeline.js';
import { captionOf } from './filter.js';
import type { Moment, NodeMoment } from './moment.js';
import type { Playhead } from './use-playhead.js';
import { clockOf } from './words.js';

const ROW_HEIGHT = 28;
const HEAD_HEIGHT = 34;
const CLOCK_WIDTH = 84;
const LEAST_LANE_WIDTH = 56;
/** When paused, this share of the rows is of what came next. */
const AHEAD = 0.35;
const KEYS: Partial<Record<string, 1 | -1>> = { ArrowDown: 1, ArrowUp: -1 };

interface Props {
  readonly moment: Moment;
  readonly lanes: readonly NodeMoment[];
  readonly isShown: (row: Row) => boolean;
  readonly playhead: Playhead;
  readonly step: (direction: 1 | -1) => void;
}

interface Scale {
  readonly width: number;
  /** Absent for a node without a lane. */
  readonly xOf: (node: string) => number | undefined;
}

function collect({ moment, isShown }: Props, direction: 1 | -1, count: number): Row[] {
  const { items } = moment.timeline.rows;
  const found: Row[] = [];
  const first = countUntil(items, moment.time) - (direction < 0 ? 1 : 0);
  for (
    let at = first, row = items[at];
    row && found.length < count;
    row = items[(at += direction)]
  ) {
    if (isShown(row)) found.push(row);
  }
  return direction < 0 ? found.reverse() : found;
}

/** Only the rows that fit are drawn, so the wheel and the arrow keys move through time. */
export function SequenceDiagram(props: Props): VNode {
  const { moment, lanes, playhead, step } = props;
  const panel = useRef<HTMLElement>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => entry && setSize(entry.contentRect));
    if (panel.current) observer.observe(panel.current);
    return () => observer.disconnect();
  }, []);

  const room = Math.max(1, Math.floor((size.height - HEAD_HEIGHT) / ROW_HEIGHT));
  const past = collect(props, -1, room);
  const ahead = collect(
    props,
    1,
    Math.max(room - past.length, playhead.isPlaying ? 0 : Math.floor(AHEAD * room)),
  );
  const rows = [...past, ...ahead].slice(-room);
  const laneWidth = Math.max(
    LEAST_LANE_WIDTH,
    (size.width - CLOCK_WIDTH) / Math.max(1, lanes.length),
  );
  const places = new Map(
    lanes.map(({ id }, at) => [id, Math.round(CLOCK_WIDTH + (at + 0.5) * laneWidth)]),
  );
  const scale = {
    width: Math.floor(CLOCK_WIDTH + lanes.length * laneWidth),
    xOf: (id: string) => places.get(id),
  };

  const press = (event: KeyboardEvent): void => {
    const direction = KEYS[event.key];
    if (!direction) return;
    event.preventDefault();
    step(direction);
  };
  return (
    <section
      ref={panel}
      class="panel sequence"
      tabindex={0}
      aria-label="Sequence diagram. The up and down keys step through it."
      onKeyDown={press}
      onWheel={({ deltaY }) => deltaY !== 0 && step(deltaY > 0 ? 1 : -1)}
    >
      <svg width={scale.width} height={HEAD_HEIGHT + room * ROW_HEIGHT}>
        {lanes.map(({ id, liveness }) => (
          <text key={id} class={`lane ${liveness ?? ''}`} x={places.get(id)} y={20}>
            {id === moment.leader ? `${id} ★` : liveness === 'up' ? id : `${id} ✕`}
          </text>
        ))}
        {rows.map((row, at) => (
          <g
            class={`row ${row.kind}${row === past.at(-1) ? ' current' : ''}${row.time > moment.time ? ' ahead' : ''}`}
            transform={`translate(0 ${HEAD_HEIGHT + at * ROW_HEIGHT})`}
            onClick={() => playhead.seek(row.time)}
          >
            <rect class="band" width={scale.width} height={ROW_HEIGHT} />
            <text class="clock" x={4} y={22}>
              {clockOf(moment.timeline, row.time)}
            </text>
            {lanes.map(({ id }) => (
              <path
                class={`life ${moment.timeline.facts.of(id).at(row.time)?.liveness ?? ''}`}
                d={`M${places.get(id) ?? 0} 0v${ROW_HEIGHT}`}
              />
            ))}
            <RowMarks row={row} scale={scale} />
          </g>
        ))}
      </svg>
    </section>
  );
}

function RowMarks({ row, scale }: { row: Row; scale: Scale }): VNode {
  const from = scale.xOf(row.node) ?? CLOCK_WIDTH;
  const targets = row.kind === 'sent' ? row.to.flatMap((node) => scale.xOf(node) ?? []) : [];
  const [left, right] = [Math.min(from, ...targets), Math.max(from, ...targets)];
  const fitting = Math.floor((scale.width - CLOCK_WIDTH - 16) / CHARACTER_WIDTH);
  const whole = captionOf(row);
  const caption = whole.length > fitting ? `${whole.slice(0, fitting - 1)}…` : whole;
  const width = caption.length * CHARACTER_WIDTH + 12;
  const x = Math.max(CLOCK_WIDTH, Math.min((left + right - width) / 2, scale.width - width));
  if (row.kind !== 'sent') {
    return (
      <>
        <rect
          class="plate"
          x={x}
          y={5}
          width={width}
          height={20}
          rx={row.kind === 'step' ? 10 : 2}
        />
        <text x={x + 6} y={19}>
          {caption}
        </text>
      </>
    );
  }
  return (
    <>
      <text class="caption" x={x + 6} y={15}>
        {caption}
      </text>
      <path class="wire" d={`M${left} 21H${right}`} />
      <circle class="head" cx={from} cy={21} r={3.5} />
      {targets.map((to) => (
        <path class="head" d={`M${to} 21l${to > from ? -9 : 9} -4v8Z`} />
      ))}
    </>
  );
}
