import { expect, it } from '@jest/globals';
import { Minutes } from '../../sim/agreement/minutes.js';
import { checkAgreement } from '../../sim/checker/agreement.js';

const view = (id: number, members: string, position: number) => ({
  id,
  members: [...members],
  position,
});
const committed = { outcome: 'committed' } as const;

function sound() {
  const minutes = new Minutes();
  const both = <Outcome>(outcome: Outcome) => [
    { node: 'a', outcome },
    { node: 'b', outcome },
  ];
  minutes.decisions.push({ key: 'k', proposed: ['v', 'w'], told: both('v'), forgettings: 0 });
  minutes.announcements.push({
    key: 'k',
    sender: 'a',
    isCalm: true,
    sent: ['m', 'n'],
    told: both('m'),
  });
  minutes.commits.push({
    key: 'k',
    participants: ['a', 'b'],
    isCalm: true,
    votes: both(true),
    told: both(committed),
  });
  const shared = [view(2, 'ab', 0), { position: 1, label: 'm' }, view(3, 'a', 1)];
  minutes.stays.push({ node: 'a', events: [view(1, 'a', 0), ...shared] });
  minutes.stays.push({ node: 'b', events: shared, ending: 'EXCLUDED' });
  minutes.sentIn.set('m', 2);
  return minutes;
}

const aborts = (reason: 'vetoed' | 'excluded') => (minutes: Minutes) =>
  minutes.commits[0].told.splice(0, 2, {
    node: 'a',
    outcome: { outcome: 'aborted', reason, node: 'b' },
  });

it('finds nothing in a sound history', () => {
  expect([...checkAgreement(sound())]).toEqual([]);
});

it.each<[string, (minutes: Minutes) => unknown]>([
  ['UFC2', ({ decisions }) => decisions[0].proposed.shift()],
  ['UFC3, UFC4', ({ decisions }) => decisions[0].told.push({ node: 'a', outcome: 'w' })],
  ['UFC3, UFC4', ({ decisions }) => (decisions[0].logged = 'w')],
  [
    'UTRB1',
    ({ announcements }) => announcements[0].told.splice(0, 2, { node: 'b', outcome: null }),
  ],
  ['UTRB3', ({ announcements }) => announcements[0].sent.shift()],
  ['UTRB2, UTRB4', ({ announcements }) => announcements[0].told.push({ node: 'c', outcome: 'n' })],
  [
    'NBAC1',
    ({ commits }) => {
      commits[0].votes.push({ node: 'b', outcome: false });
      commits[0].told.push({
        node: 'b',
        outcome: { outcome: 'aborted', reason: 'vetoed', node: 'b' },
      });
    },
  ],
  ['NBAC3', ({ commits }) => commits[0].votes.pop()],
  ['NBAC4', aborts('vetoed')],
  ['NBAC4', aborts('excluded')],
  ['Memb1', ({ stays }) => stays[0].events.push(view(5, 'ac', 1))],
  ['Memb2', ({ stays }) => stays.push({ node: 'c', events: [view(3, 'c', 1)] })],
  ['Memb4', ({ stays }) => stays[1].events.push({ position: 2, label: 'n' })],
  ['VS', ({ sentIn }) => sentIn.set('m', 1)],
  ['VS', ({ stays }) => stays[1].events.splice(1, 1)],
  ['VS', ({ stays }) => stays[1].events.splice(1, 1, { position: 1, label: 'n' })],
  ['VS', ({ refused }) => refused.add('n')],
])('finds a breach of %s', (property, spoil) => {
  const minutes = sound();
  spoil(minutes);
  expect([...new Set([...checkAgreement(minutes)].map((each) => each.split(':')[0]))]).toEqual([
    property,
  ]);
});
