import type { VNode } from 'preact';
import type { Row } from '../timeline.js';
import { captionOf, filterRows, type Filter } from './filter.js';
import { JsonTree } from './json-tree.js';
import type { Moment } from './moment.js';
import { hrefOf } from './route.js';
import { SequenceDiagram } from './sequence-diagram.js';
import type { Playhead } from './use-playhead.js';
import { clockOf, describeEvent } from './words.js';

interface Props {
  readonly moment: Moment;
  /** Whose changes of state stand among the messages. */
  readonly role: string;
  readonly playhead: Playhead;
  readonly filter: Filter;
  readonly setFilter: (filter: Filter) => void;
  readonly step: (direction: 1 | -1) => void;
}

export function MessagesView(props: Props): VNode {
  const { moment, role, playhead, filter, step } = props;
  const isShown = filterRows(filter, role);
  const lanes = moment.nodes.filter(({ id }) => !filter.hiddenNodes.includes(id));
  const current = moment.timeline.rows.items.findLast(
    (row) => row.time <= moment.time && isShown(row),
  );
  return (
    <>
      <Filters {...props} />
      <SequenceDiagram
        moment={moment}
        lanes={lanes}
        isShown={isShown}
        playhead={playhead}
        step={step}
      />
      <aside class="panel" aria-live={playhead.isPlaying ? 'off' : 'polite'}>
        {current ? <RowDetails moment={moment} row={current} /> : <p class="empty">Nothing yet.</p>}
      </aside>
    </>
  );
}

function Filters({ moment, role, filter, setFilter }: Props): VNode {
  const { timeline, nodes } = moment;
  const choices = (list: 'hiddenTypes' | 'hiddenNodes', names: readonly string[]): VNode[] =>
    names.map((name) => {
      const others = filter[list].filter((other) => other !== name);
      const isShown = others.length === filter[list].length;
      const toggle = (): void =>
        setFilter({ ...filter, [list]: isShown ? [...others, name] : others });
      return (
        <label key={name}>
          <input type="checkbox" checked={isShown} onChange={toggle} /> {name}
        </label>
      );
    });
  return (
    <aside class="panel filters">
      <input
        type="search"
        aria-label="Filter by text"
        placeholder="Type, slot or topic"
        value={filter.text}
        onInput={({ currentTarget }) => setFilter({ ...filter, text: currentTarget.value })}
      />
      <fieldset>
        <legend>Changes of state</legend>
        <label>
          <input
            type="checkbox"
            checked={filter.showsStates}
            onChange={() => setFilter({ ...filter, showsStates: !filter.showsStates })}
          />{' '}
          show
        </label>
        <select
          aria-label="Role"
          value={role}
          onChange={({ currentTarget }) =>
            (location.hash = hrefOf({ view: 'messages', role: currentTarget.value }))
          }
        >
          {[...timeline.charts.keys()].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </fieldset>
      <fieldset>
        <legend>Nodes</legend>
        {choices(
          'hiddenNodes',
          nodes.map(({ id }) => id),
        )}
      </fieldset>
      <fieldset>
        <legend>Messages</legend>
        {choices('hiddenTypes', [...timeline.messageTypes].sort())}
      </fieldset>
    </aside>
  );
}

function RowDetails({ moment: { timeline }, row }: { moment: Moment; row: Row }): VNode {
  const at = clockOf(timeline, row.time);
  if (row.kind === 'note')
    return (
      <p>
        {at}: {captionOf(row)}
      </p>
    );
  if (row.kind === 'step') {
    return (
      <>
        <h2>
          {row.role} of {row.node}
        </h2>
        <JsonTree value={{ at, on: describeEvent(row.event), enters: captionOf(row) }} />
        <a href={hrefOf({ view: 'chart', node: row.node, role: row.role })}>See it in the chart</a>
      </>
    );
  }
  const { type, node, to, fields, cargo } = row;
  return (
    <>
      <h2>{type}</h2>
      <JsonTree value={{ at, from: node, to: to.join(' ') }} />
      <h2>Fields</h2>
      <JsonTree value={fields} />
      {cargo && <h2>Carries</h2>}
      {cargo && <JsonTree value={{ payloads: 'hidden; --payloads shows them', ...cargo }} />}
    </>
  );
}
