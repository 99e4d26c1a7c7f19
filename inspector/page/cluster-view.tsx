import type { VNode } from 'preact';
import { rateOf, type Moment, type NodeMoment } from './moment.js';
import { SubgroupTree } from './subgroup-tree.js';
import { SupervisionTree } from './supervision-tree.js';
import { Votes } from './votes.js';
import { clockOf, grouped } from './words.js';

const NOTES_SHOWN = 40;
const SPARK_SECONDS = 30;

export function ClusterView({
  moment,
  seek,
}: {
  moment: Moment;
  seek: (time: number) => void;
}): VNode {
  const { timeline, time, nodes } = moment;
  const notes = timeline.notes.lastBefore(time, NOTES_SHOWN);
  return (
    <>
      <div class="column">
        <section class="panel">
          <h2>Nodes</h2>
          <table>
            <thead>
              <tr>
                <th>Node</th>
                <th>State</th>
                <th class="wide">Roles</th>
                <th class="number">Epoch</th>
                <th class="number">Position</th>
                <th class="number">Lag</th>
                <th class="number">Messages/s</th>
                <th>Last {SPARK_SECONDS} s</th>
              </tr>
            </thead>
            <tbody>
              {nodes.map((node) => (
                <NodeRow key={node.id} moment={moment} node={node} />
              ))}
            </tbody>
          </table>
        </section>
        <SubgroupTree moment={moment} />
        <Votes moment={moment} />
        <section class="panel">
          <h2>Supervision trees</h2>
          <div class="trees">
            {nodes.map((node) => (
              <SupervisionTree key={node.id} moment={moment} node={node} />
            ))}
          </div>
        </section>
      </div>
      <aside class="panel">
        <h2>Events</h2>
        {notes.length === 0 && (
          <p class="empty">Deaths, returns, new leaders and new epochs appear here.</p>
        )}
        <ol class="history">
          {notes.map((note) => (
            <li key={`${note.time} ${note.node} ${note.text}`}>
              <button onClick={() => seek(note.time)}>
                <time>{clockOf(timeline, note.time)}</time> <b>{note.node}</b> {note.text}
              </button>
            </li>
          ))}
        </ol>
      </aside>
    </>
  );
}

function NodeRow({ moment, node }: { moment: Moment; node: NodeMoment }): VNode {
  const { id, liveness = 'unknown', facts, lag, rate } = node;
  const duties = [...(id === moment.leader ? ['leader'] : []), ...(facts?.duties ?? [])];
  return (
    <tr class={liveness} data-node={id}>
      <th scope="row">{id}</th>
      <td>
        <span class={`badge ${liveness}`}>
          {liveness === 'up' && !facts ? 'recovering' : liveness}
        </span>
      </td>
      <td>{duties.join(', ') || 'member'}</td>
      <td class="number">{facts?.epoch}</td>
      <td class="number">{facts && grouped(facts.position)}</td>
      <td class="number">{facts && grouped(lag)}</td>
      <td class="number">{grouped(rate)}</td>
      <td>
        <Spark moment={moment} node={id} />
      </td>
    </tr>
  );
}

function Spark({ moment: { timeline, time }, node }: { moment: Moment; node: string }): VNode {
  const second = 1000 * Math.floor(time / 1000);
  const rates = Array.from({ length: SPARK_SECONDS }, (_, at) => {
    return rateOf(timeline, node, second - 1000 * (SPARK_SECONDS - 1 - at));
  });
  const peak = Math.max(1, ...rates);
  const points = rates.map((rate, at) => `${4 * at},${Math.round(17 - (16 * rate) / peak)}`);
  return (
    <svg
      class="spark"
      width={4 * SPARK_SECONDS}
      height={18}
      role="img"
      aria-label={`Peak: ${grouped(peak)} a second`}
    >
      <polyline points={points.join(' ')} />
    </svg>
  );
}
