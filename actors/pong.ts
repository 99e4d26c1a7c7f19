import { isServing, type NodeContext } from '../machines/context.js';
import { fullMembers } from '../machines/directory.js';
import type { ClientReply, OfType } from '../transport/messages.js';
import type { Roster } from '../transport/value.js';

/** Enough for a client to fail over among. */
const MAX_CONTACTS = 64;

/** Those with `topics` would hide messages from a client that fails over to them. */
function contactsOf({ directory }: NodeContext): Roster {
  const all = fullMembers(directory.roster).sort(
    (left, right) => right.roles.length - left.roles.length,
  );
  const complete = all.filter(({ topics }) => topics.length === 0);
  return {
    since: directory.since,
    members: (complete.length > 0 ? complete : all).slice(0, MAX_CONTACTS),
  };
}

export function pongOf(node: NodeContext, rosterSince: number | null): OfType<ClientReply, 'pong'> {
  const { replica, peers, config, directory } = node;
  const { epoch } = replica;
  return {
    type: 'pong',
    serving: isServing(node),
    // Under `uniform: false` the rest may yet be lost.
    length: epoch?.isUnilateral
      ? epoch.record.index
      : Math.max(replica.log.length, peers.longestLog),
    position: Math.max(replica.ledger.position, node.glimpses.at(-1)?.lastPosition ?? 0),
    maxMessageBytes: config.limits.maxMessageBytes,
    roster: directory.since > (rosterSince ?? Infinity) ? contactsOf(node) : null,
  };
}
