// The baseline of GoCast's §3, "gossip": each period a node names its new parcels to one node drawn at
// random, until it has named each to five. The receiver pulls what it lacks.
import { setup } from 'xstate';
import { ParcelBuffer } from '../../../dissemination/common/buffer.js';
import { digestOf, idsIn } from '../../../dissemination/common/ids.js';
import { answerPull, nextHolder, Wants } from '../../../dissemination/common/pulls.js';
import { Sampler } from '../../../dissemination/common/sampler.js';
import type { Group, GroupInput } from '../../../dissemination/contract.js';
import type { EventOf } from '../../../machines/events.js';
import type { Parcel } from '../../../transport/messages.js';

export const FANOUT = 5;

interface Held {
  readonly parcel: Parcel;
  tellings: number;
}

interface GossipContext {
  readonly group: Group;
  readonly sampler: Sampler;
  readonly buffer: ParcelBuffer<Held>;
  readonly wants: Wants;
  readonly news: Set<Held>;
}

export const plainGossip = setup({
  types: {
    context: {} as GossipContext,
    events: {} as EventOf<'publish' | 'gocast.gossip' | 'spread.pull' | 'spread.parcels'>,
    input: {} as GroupInput,
  },
  actions: {
    keep({ context: { group, buffer, wants, news }, event }) {
      if (!('parcels' in event)) return;
      for (const parcel of event.parcels) {
        const held = { parcel, tellings: 0 };
        if (buffer.add(held)) news.add(held);
        wants.settle(parcel);
        if ('from' in event) group.deliver(parcel, event.from);
      }
    },
    gossip({ context: { group, sampler, news } }) {
      if (news.size === 0) return;
      const ids = digestOf([...news].map(({ parcel }) => parcel));
      const cohorts = [{ ageMs: 0, ids }];
      group.send(sampler.draw(1), { type: 'gocast.gossip', cohorts, largestBytes: 0 });
      for (const held of news) if (++held.tellings === FANOUT) news.delete(held);
    },
    // Once for each parcel, as no message is lost in this study.
    pull({ context: { buffer, wants }, event }) {
      if (event.type !== 'gocast.gossip') return;
      for (const id of event.cohorts.flatMap(({ ids }) => idsIn(ids)))
        if (!buffer.hasSeen(id)) wants.note(id, event.from);
      wants.pull((want) => (want.tries === 0 ? nextHolder(want) : undefined));
    },
    answer({ context: { group, buffer }, event }) {
      if (event.type === 'spread.pull') answerPull(group, event, (id) => buffer.get(id)?.parcel);
    },
  },
  delays: { period: ({ context }) => context.group.timing.heartbeatMs },
}).createMachine({
  id: 'plainGossip',
  context: ({ input: { group } }) => ({
    group,
    sampler: new Sampler(group),
    buffer: new ParcelBuffer(),
    wants: new Wants(group),
    news: new Set(),
  }),
  on: {
    publish: { actions: 'keep' },
    'spread.parcels': { actions: 'keep' },
    'gocast.gossip': { actions: 'pull' },
    'spread.pull': { actions: 'answer' },
  },
  initial: 'gossiping',
  states: {
    gossiping: { after: { period: { actions: 'gossip', target: 'gossiping', reenter: true } } },
  },
});
