import type { VNode } from 'preact';
import { actorOf, type RoleFacts } from '../../actors/inspection/records.js';
import type { Moment, NodeMoment } from './moment.js';
import { hrefOf } from './route.js';
import { describeValue, leavesOf } from './words.js';

interface Props {
  readonly moment: Moment;
  readonly node: NodeMoment;
  /** The role whose chart is open. */
  readonly chosen?: string;
}

const SUPERVISOR: RoleFacts = { name: 'supervisor', span: 'node', restarts: 0, lastFailure: null };

export function SupervisionTree(props: Props): VNode {
  const { id, liveness = 'unknown', facts } = props.node;
  const links = (span: RoleFacts['span']): VNode[] =>
    (facts?.roles ?? [])
      .filter((role) => role.span === span)
      .map((role) => (
        <li key={role.name}>
          <RoleLink {...props} role={role} />
        </li>
      ));
  const [ofEpoch, actors] = [links('epoch'), links('actor')];
  return (
    <div class={`tree ${liveness}`} data-tree={id}>
      <h3>
        {id} <span class={`badge ${liveness}`}>{liveness}</span>
        {liveness !== 'up' && facts && <span class="quiet"> as last seen</span>}
      </h3>
      <RoleLink {...props} role={SUPERVISOR} />
      <ul>
        {links('node')}
        {ofEpoch.length > 0 && (
          <li>
            <span class="quiet">epoch {facts?.epoch}</span>
            <ul>{ofEpoch}</ul>
          </li>
        )}
        {facts && actors.length > 0 && (
          <li>
            <span class="quiet">
              {facts.actors > actors.length ? `the latest of ${facts.actors} actors` : 'actors'}
            </span>
            <ul>{actors}</ul>
          </li>
        )}
      </ul>
    </div>
  );
}

function RoleLink({ moment, node, chosen, role }: Props & { role: RoleFacts }): VNode {
  const { name, restarts, lastFailure } = role;
  const value = moment.timeline.valueAt(node.id, name, moment.time);
  const absence = node.liveness === 'up' && restarts > 0 ? 'restarting' : '';
  // The first region of a parallel chart is its main one, and its last two names say enough.
  const state = value === null ? absence : leavesOf(value)[0]?.slice(-2).join('.');
  return (
    <a
      class="role"
      href={hrefOf({ view: 'chart', node: node.id, role: name })}
      aria-current={name === chosen ? 'true' : undefined}
      data-role={name}
    >
      <b>{actorOf(name) ?? name}</b>
      {restarts > 0 && (
        <span class="badge silent" title={lastFailure ?? undefined}>
          {restarts} {restarts === 1 ? 'restart' : 'restarts'}
        </span>
      )}
      <span class="quiet" title={value === null ? undefined : describeValue(value)}>
        {state}
      </span>
    </a>
  );
}
