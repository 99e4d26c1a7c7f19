import type { VNode } from 'preact';
import type { TreePlace } from '../../actors/inspection/records.js';
import type { Moment, NodeMoment } from './moment.js';
import { hrefOf } from './route.js';

interface Placed extends TreePlace {
  readonly node: NodeMoment;
}

/** apbcast's tree. Each node's rank is by its own view, so it changes as others die. */
export function SubgroupTree({ moment }: { moment: Moment }): VNode | null {
  const placed = moment.nodes.flatMap((node) =>
    node.facts?.place ? [{ ...node.facts.place, node }] : [],
  );
  if (!placed.some(({ node }) => node.liveness === 'up')) return null;
  return (
    <section class="panel">
      <h2>Subgroups</h2>
      <Parts members={placed} depth={0} />
    </section>
  );
}

function Parts({ members, depth }: { members: readonly Placed[]; depth: number }): VNode {
  const infixes = [...new Set(members.map(({ address }) => address[depth] ?? 0))];
  return (
    <ul class="subgroups">
      {infixes
        .sort((left, right) => left - right)
        .map((infix) => {
          const part = members.filter(({ address }) => (address[depth] ?? 0) === infix);
          const address = part[0]?.address ?? [];
          if (depth >= address.length - 1) return part.map((member) => <Member member={member} />);
          return (
            <li class="subgroup">
              <span class="quiet">subgroup {address.slice(0, depth + 1).join('.')}</span>
              <Parts members={part} depth={depth + 1} />
            </li>
          );
        })}
    </ul>
  );
}

function Member({ member: { node, address, rank } }: { member: Placed }): VNode {
  const office = rank === address.length ? 'root' : rank > 1 ? 'representative' : 'member';
  const standing = node.liveness === 'up' ? office : (node.liveness ?? 'unknown');
  return (
    <li>
      <a class={`seat ${standing}`} href={hrefOf({ view: 'chart', node: node.id, role: 'root' })}>
        <b>{node.id}</b> {address.join('.')} <span>{standing}</span>
      </a>
    </li>
  );
}
