import { TuttiError } from '../../core/errors.js';
import { MAX_GROUP_MEMBERS } from '../../machines/registry/views.js';
import type { Message } from '../api.js';
import { invalid, withOutcome } from '../client/arguments.js';
import type { ClusterClient } from '../client/client.js';
import { patienceOf, type Patience } from '../replicated/patience.js';
import type { Group } from './api.js';
import { ask } from './ask.js';
import type { Desk } from './desk.js';
import { unordered } from './errors.js';
import { Membership } from './membership.js';

export async function joinGroup(
  desk: Desk,
  client: ClusterClient,
  patience: Patience,
): Promise<Group> {
  const { self } = desk;
  if (desk.hasTopics)
    throw invalid(`node "${self}" delivers only its topics, and a member of the group needs all.`);
  if (desk.membership ?? desk.isJoining) throw invalid('this node has joined the group already.');
  desk.isJoining = true;
  try {
    for (;;) {
      let joined: Membership | undefined;
      const answer = await ask(desk, { type: 'agreement.join', node: self }, patience, () => {
        if (!desk.closure) joined = begin(desk, client);
      });
      if (joined) return handleOf(desk, client, joined);
      if (desk.closure) throw desk.closure;
      if (answer === 'unordered') throw unordered();
      if (answer === 'full')
        throw new TuttiError('OVERLOADED', `the group has ${MAX_GROUP_MEMBERS} members.`);
      // The view has an earlier stay of this node, or a snapshot has passed over this one's beginning.
      const since = desk.table.group.sinceOf(self);
      if (since !== undefined)
        await ask(desk, { type: 'agreement.leave', node: self, since }, patience);
    }
  } finally {
    desk.isJoining = false;
  }
}

/** Within the step that applies the record, so that it misses no later view. */
function begin(desk: Desk, client: ClusterClient): Membership {
  const ended = (): void => {
    desk.membership = undefined;
    desk.stir();
  };
  const read = (from: number): AsyncIterator<Message> => client.messages({ from });
  return (desk.membership = new Membership(
    desk.self,
    desk.table.group.view,
    desk.position,
    read,
    ended,
  ));
}

function handleOf(desk: Desk, client: ClusterClient, membership: Membership): Group {
  const events = membership.events();
  return {
    get view() {
      return membership.view;
    },
    [Symbol.asyncIterator]: () => ({
      next: () => events.next(),
      return() {
        membership.end('left');
        return events.return();
      },
    }),
    broadcast(payload, options) {
      const { ending, view } = membership;
      if (!ending) return client.broadcastIn(view.id, payload, options);
      const left = new TuttiError('CLOSED', 'this node has left the group.');
      return Promise.reject(withOutcome(ending === 'left' ? left : ending, 'rejected'));
    },
    async leave(options = {}) {
      const patience = patienceOf(desk.clock, options);
      const { self: node, closure } = desk;
      membership.end('left');
      if (!closure && desk.table.group.sinceOf(node) === membership.since)
        await ask(desk, { type: 'agreement.leave', node, since: membership.since }, patience);
    },
  };
}
