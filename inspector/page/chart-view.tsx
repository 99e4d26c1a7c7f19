import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { ChartDrawing, type Lights } from '../charts/drawing.js';
import type { ChartLayout } from '../charts/geometry.js';
import { JsonTree } from './json-tree.js';
import { runs, type Moment } from './moment.js';
import { PanZoom } from './pan-zoom.js';
import { hrefOf } from './route.js';
import { SupervisionTree } from './supervision-tree.js';
import { clockOf, describeEvent, describeValue, leavesOf } from './words.js';

const MOVES_SHOWN = 12;

interface Props {
  readonly moment: Moment;
  readonly node: string;
  readonly role: string;
  readonly seek: (time: number) => void;
}

export function ChartView(props: Props): VNode {
  const { moment, node, role } = props;
  const layout = useLayout(role, moment.timeline.charts.get(role));
  const chosen = moment.nodes.find(({ id }) => id === node);
  const isAbsent = !chosen || !runs(chosen, role);
  const caveat =
    chosen?.liveness !== 'up'
      ? `is ${chosen?.liveness ?? 'unknown'}`
      : isAbsent && `runs no ${role} now`;
  return (
    <>
      <aside class="panel">
        <nav class="picker" aria-label="Nodes">
          {moment.nodes.map(({ id, liveness }) => (
            <a
              key={id}
              class={liveness}
              href={hrefOf({ view: 'chart', node: id, role })}
              aria-current={id === node ? 'true' : undefined}
            >
              {id}
            </a>
          ))}
        </nav>
        {chosen && <SupervisionTree moment={moment} node={chosen} chosen={role} />}
        <ul class="legend">
          <li class="active">active on {node}</li>
          <li class="occupied">the nodes in a state</li>
          <li class="moved">last change of state</li>
          <li class="last">last transition</li>
          <li>↻ enters its state afresh</li>
          <li>∥ its parts run side by side</li>
        </ul>
      </aside>
      <section class="panel canvas" aria-label="Statechart">
        {caveat && (
          <p class="notice">
            Node {node} {caveat}.
          </p>
        )}
        {typeof layout === 'string' ? (
          <p class="empty">{layout}</p>
        ) : (
          <PanZoom
            key={role}
            width={layout.width}
            height={layout.height}
            label={`The ${role} of node ${node}`}
          >
            <ChartDrawing layout={layout} lights={lightsOf(layout, props)} />
          </PanZoom>
        )}
      </section>
      <Details
        {...props}
        isAbsent={isAbsent}
        captions={typeof layout === 'string' ? {} : layout.captions}
      />
    </>
  );
}

/** The layout, or else what to say in its place. */
function useLayout(role: string, config: string | undefined): ChartLayout | string {
  const [loaded, setLoaded] = useState<{ config: string; layout: ChartLayout | string }>();
  useEffect(() => {
    if (config === undefined) return undefined;
    let isWanted = true;
    void fetch(`layout?${new URLSearchParams({ role })}`)
      .then(async (reply) => (reply.ok ? ((await reply.json()) as ChartLayout) : reply.text()))
      .catch(() => 'The inspector does not answer.')
      .then((layout) => isWanted && setLoaded({ config, layout }));
    return () => (isWanted = false);
  }, [role, config]);
  if (config === undefined) return `No node has been seen to run a ${role}.`;
  return loaded?.config === config ? loaded.layout : 'Laying the chart out…';
}

function lightsOf({ states }: ChartLayout, { moment, node, role }: Props): Lights {
  const { timeline, time, nodes } = moment;
  const idOf = new Map(states.map(({ id, path }) => [path.join('.'), id]));
  const occupants = new Map<string, string[]>();
  const active = new Set<string>();
  for (const { id } of nodes.filter((each) => each.liveness === 'up' && runs(each, role))) {
    const value = timeline.valueAt(id, role, time);
    for (const path of value === null ? [] : leavesOf(value)) {
      const lineage = path.map((_, depth) => idOf.get(path.slice(0, depth + 1).join('.')) ?? '');
      const leaf = lineage.at(-1) ?? '';
      occupants.set(leaf, [...(occupants.get(leaf) ?? []), id]);
      if (id === node) for (const state of lineage) active.add(state);
    }
  }
  if (active.size === 0) return { active, occupants, last: [], lastMove: [] };
  const last = timeline.steps.of(node, role).at(time)?.transitions ?? [];
  const lastMove = timeline.moves.of(node, role).at(time)?.transitions ?? [];
  return { active, occupants, last, lastMove };
}

function Details(props: Props & { isAbsent: boolean; captions: ChartLayout['captions'] }): VNode {
  const { moment, node, role, seek, isAbsent, captions } = props;
  const { timeline, time } = moment;
  const value = isAbsent ? null : timeline.valueAt(node, role, time);
  const moves = timeline.moves.of(node, role).lastBefore(time, MOVES_SHOWN);
  return (
    <aside class="panel">
      <h2>
        {role} of {node}
      </h2>
      <p class="value">{value === null ? 'not running' : describeValue(value)}</p>
      <h2>Context</h2>
      <div class="context" role="group" aria-label="Context" tabindex={0}>
        {value !== null && (
          <JsonTree value={timeline.states.of(node, role).at(time)?.context ?? null} />
        )}
      </div>
      <h2>Changes of state</h2>
      {moves.length === 0 && <p class="empty">None has been seen.</p>}
      <ol class="history">
        {moves.map((move) => (
          <li key={move.time}>
            <button onClick={() => seek(move.time)}>
              <time>{clockOf(timeline, move.time)}</time> <b>{describeValue(move.value)}</b>{' '}
              <span class="quiet">
                {captions[move.transitions[0] ?? ''] ?? describeEvent(move.event)}
              </span>
            </button>
          </li>
        ))}
      </ol>
    </aside>
  );
}
