// Which members keep only their topics. Such a log cannot be made whole again, or take another
// topic, since the ledger needs every entry: the member then sets it aside and copies the log anew.
import type { NodeConfig } from '../../core/cluster.js';
import { ALL_EPOCHS } from '../../storage/notes.js';
import type { OfType, PeerMessage } from '../../transport/messages.js';
import type { NodeContext } from '../context.js';
import type { EpochView } from '../epoch.js';
import type { EventOf } from '../events.js';
import { orderingIn } from '../plan.js';
import type { Replica } from './replica.js';

export type Interest = NonNullable<OfType<PeerMessage, 'fetch'>['interest']>;
export type TopicMembers = ReadonlyMap<string, readonly string[]>;

const OUTGROWN_NOTE = 'outgrown';
const NOBODY: TopicMembers = new Map();
const withTopics = new WeakMap<readonly NodeConfig[], readonly NodeConfig[]>();
const ofEpoch = new WeakMap<EpochView, TopicMembers>();

/** The members that need only their topics in this node's epoch, with those topics. */
export function topicMembersOf(node: NodeContext): TopicMembers {
  const { epoch } = node.replica;
  if (!epoch) return NOBODY;
  const known = ofEpoch.get(epoch);
  if (known) return known;
  const { config, planner } = node;
  const listed = withTopics.get(config.nodes) ?? config.nodes.filter(({ topics }) => topics);
  withTopics.set(config.nodes, listed);
  const needsAll = planner.wholeLogRule(epoch.record, config);
  const members = new Map<string, readonly string[]>();
  for (const { id, topics = [] } of listed)
    if (!epoch.trustees.has(id) && !needsAll(id)) members.set(id, topics);
  ofEpoch.set(epoch, members);
  return members;
}

type Outgrowth = Omit<EventOf<'outgrown'>, 'type'>;

/** For the blank log that takes the place of an outgrown one. */
export function noteOutgrowth({ notes }: Replica, { since, needsAll }: Outgrowth): void {
  notes.set(OUTGROWN_NOTE, ALL_EPOCHS, JSON.stringify({ since, needsAll }));
}

function outgrowthOf({ notes }: Replica): Outgrowth {
  const text = notes.get(OUTGROWN_NOTE, ALL_EPOCHS);
  return text === undefined ? { since: 0, needsAll: false } : (JSON.parse(text) as Outgrowth);
}

/** What this node asks for when it fetches, if not whole entries. */
export function interestOf(node: NodeContext): Interest | undefined {
  const { self, config, replica, carrier } = node;
  if (replica.holding) return { topics: replica.holding.topics, wholeIn: null, since: 0 };
  const wholeIn = replica.epoch?.number ?? 0;
  const { since, needsAll } = outgrowthOf(replica);
  // A lender whose file differs might give it too little again, and again.
  if (needsAll && wholeIn < since) return undefined;
  // It is brought whole entries anyway, and is of more use to its peers if it keeps them.
  if (carrier && !carrier.isSelective) return undefined;
  const listed = replica.epoch ? undefined : config.nodes.find(({ id }) => id === self);
  const topics = listed?.roles.length === 0 ? listed.topics : topicMembersOf(node).get(self);
  return topics && { topics, wholeIn, since };
}

/** The topics that a lender sifts a page for, if it does. */
export function grant(
  node: NodeContext,
  asker: string,
  { topics, wholeIn, since }: Interest,
): readonly string[] | undefined {
  if (wholeIn === null) return topics;
  const listed = topicMembersOf(node).get(asker);
  if (!listed || node.carrier?.isSelective === false) return undefined;
  if (node.replica.standing.epochNumber < since) return undefined;
  if (Math.max(wholeIn, 1) < sharedOrderSince(node)) return undefined;
  // Without a roster each node goes by its own file.
  return node.directory.since > 0 ? listed : topics;
}

/** Excerpts from two lenders fit together only where all nodes have one order. */
function sharedOrderSince({ replica: { reigns }, planner }: NodeContext): number {
  const last = reigns.findLastIndex(({ ordering }) => planner.hasOwnOrder(orderingIn(ordering)));
  return reigns[last + 1]?.since ?? Infinity;
}

/** The node's file gives it more than it keeps, and the cluster may have agreed while it was away. */
export function mayBeOutgrown({ self, replica, directory, peers }: NodeContext): boolean {
  const { holding, standing } = replica;
  if (!holding) return false;
  const listed = directory.file.nodes.find(({ id }) => id === self)?.topics;
  if (listed?.every((topic) => holding.topics.includes(topic))) return false;
  const { epochNumber } = standing;
  return peers.inEpoch(epochNumber).length === 0 || peers.inEpochAfter(epochNumber).length > 0;
}

/** Narrows a partial log to the topics of its epoch, and tells whether it can go on. */
export function reviewHolding(node: NodeContext): boolean {
  const { self, replica, directory } = node;
  const { holding, epoch } = replica;
  // Older epochs say what the member wanted then.
  if (!holding || (epoch && epoch.number < holding.asOf) || directory.isOutsider(self)) return true;
  const topics = topicMembersOf(node).get(self);
  if (!topics?.every((topic) => holding.topics.includes(topic))) {
    node.tell({ type: 'outgrown', since: epoch?.number ?? 0, needsAll: !topics });
    return false;
  }
  if (topics.length < holding.topics.length) replica.narrow({ topics, asOf: holding.asOf });
  return true;
}
