import type { NodeConfig } from '../core/cluster.js';
import { feedsFor } from '../core/feeds.js';
import type { NodeContext } from '../machines/context.js';
import { topicMembersOf, type TopicMembers } from '../machines/member/topics.js';
import { Roll } from './roll.js';

const NOBODY: TopicMembers = new Map();
const ofMembers = new WeakMap<TopicMembers, Roll>();
const ofNodes = new WeakMap<readonly NodeConfig[], Map<string, Roll>>();

/** The members with their feeds: the same object for as long as those are the same. */
export function rollOf(node: NodeContext, isSelective: boolean): Roll {
  const { nodes } = node.config;
  const members = isSelective ? topicMembersOf(node) : NOBODY;
  const known = ofMembers.get(members);
  if (known) return known;
  const rolls = ofNodes.get(nodes) ?? new Map<string, Roll>();
  const key = [...members.keys()].join(' ');
  const roll =
    rolls.get(key) ??
    new Roll(
      nodes.map(({ id, domain = '' }) => ({ id, domain, feeds: feedsFor(members.get(id)) })),
    );
  ofNodes.set(nodes, rolls.set(key, roll));
  if (members.size > 0) ofMembers.set(members, roll);
  return roll;
}
