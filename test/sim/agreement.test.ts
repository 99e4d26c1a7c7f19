import { expect, it } from '@jest/globals';
import { Minutes, type Minute } from '../../sim/agreement/minutes.js';
import { checkAgreement } from '../../sim/checker/agreement.js';

type Spoil = (minutes: Minutes) => unknown;

const view = (id: number, members: string, position: number) => ({
  id,
  members: [...members],
  position,
});
const committed = { outcome: 'committed' } as const;
const aborted = (reason: 'vetoed' | 'excluded') =>
  ({ outcome: 'aborted', reason, node: 'b' }) as const;

/** Nodes a and b call once before the key is forgotten at entry 10, and once after. */
function twoEras<Offer, Outcome>(offers: Offer[], outcomes: Outcome[]): Minute<Offer, Outcome> {
  const calls = offers.map((offer, at) => {
    const era = Math.floor(at / 2);
    const span = { node: 'ab'[at % 2], from: 10 * era, to: 10 * era + 5 };
    return { ...span, beganAt: 100, offer, outcome: outcomes[era] };
  });
  const eras = outcomes.map((logged, era) => ({ since: 10 * era, logged }));
  return { key: 'k', isCalm: false, calls, eras, forgets: [{ node: 'a', from: 0, to: 10 }] };
}

function sound() {
  const minutes = new Minutes();
  minutes.decisions.push(twoEras(['v', 'w', 'x', 'y'], ['v', 'x']));
  const announcement = twoEras(['m', 'n', 'o', 'p'], ['n', null]);
  const commit = twoEras([true, true, true, true], [committed, aborted('excluded')]);
  for (const { eras } of [announcement, commit])
    eras[1].exclusion = { node: 'b', by: 'a', index: 12, isUnresponsive: true };
  minutes.announcements.push({ ...announcement, sender: 'b' });
  minutes.commits.push({ ...commit, participants: ['a', 'b'] });
  const shared = [view(2, 'ab', 0), { position: 1, label: 'm' }, view(3, 'a', 1)];
  minutes.stays.push({ node: 'a', events: [view(1, 'a', 0), ...shared] });
  minutes.stays.push({ node: 'b', events: shared, ending: 'EXCLUDED' });
  minutes.unresponsive.set(3, 'b');
  minutes.sentIn.set('m', 2);
  return minutes;
}

/** The exclusion has no challenge, and the node last started at that time. */
const restarts = (kind: 'announcements' | 'commits', at: number) => (minutes: Minutes) => {
  Object.assign(minutes[kind][0].eras[1].exclusion!, { isUnresponsive: false });
  minutes.starts.push({ node: 'b', at });
};

function endsAgain<Outcome>({ eras, calls }: Minute<unknown, Outcome>, outcome: Outcome) {
  eras[1].logged = calls[2].outcome = calls[3].outcome = outcome;
}

function breaches(spoil: Spoil) {
  const minutes = sound();
  spoil(minutes);
  return [...new Set([...checkAgreement(minutes)].map((each) => each.split(':')[0]))];
}

it.each<[string, Spoil]>([
  ['a sound history', () => undefined],
  [
    'the old value, given to a node that is behind',
    ({ decisions }) => Object.assign(decisions[0].calls[3], { from: 9, outcome: 'v' }),
  ],
  ['the exclusion of a node that restarted during the call', restarts('commits', 101)],
  [
    'an empty view under a weaker order',
    ({ stays, dissolutions }) => {
      stays[0].events.push(view(4, 'ac', 1), view(5, '', 1));
      stays[0].ending = 'NEEDS_TOTAL_ORDER';
      dissolutions.add(5);
    },
  ],
  ['an exclusion that is learnt from a snapshot', ({ stays }) => stays[1].events.pop()],
])('accepts %s', (_, change) => {
  expect(breaches(change)).toEqual([]);
});

it.each<[string, string, Spoil]>([
  ['UFC2', 'nobody proposed the value', ({ decisions }) => decisions[0].calls.shift()],
  ['UFC2', 'a forgotten proposal wins', ({ decisions }) => endsAgain(decisions[0], 'w')],
  ['UFC3, UFC4', 'two values are given', ({ decisions }) => (decisions[0].calls[1].outcome = 'w')],
  [
    'UFC3, UFC4',
    'a value is given after it was forgotten',
    ({ decisions }) => (decisions[0].calls[3].outcome = 'v'),
  ],
  [
    'UFC3, UFC4',
    'a second value is given before the first was forgotten',
    ({ decisions }) => (decisions[0].calls[1].outcome = 'x'),
  ],
  ['UFC3, UFC4', 'the log has another', ({ decisions }) => (decisions[0].eras[1].logged = 'y')],
  ['UFC3, UFC4', 'the log has none', ({ decisions }) => delete decisions[0].eras[1].logged],
  [
    'UTRB1',
    'there was no fault',
    ({ announcements }) => Object.assign(announcements[0], { isCalm: true }),
  ],
  ['UTRB1', 'the sender restarted before the call', restarts('announcements', 99)],
  ['UTRB3', 'another node sent it', ({ announcements }) => endsAgain(announcements[0], 'o')],
  ['UTRB3', 'it had been forgotten', ({ announcements }) => endsAgain(announcements[0], 'n')],
  [
    'UTRB2, UTRB4',
    'two outcomes are given',
    ({ announcements }) => (announcements[0].calls[0].outcome = null),
  ],
  [
    'NBAC1',
    'two outcomes are given',
    ({ commits }) => (commits[0].calls[0].outcome = aborted('vetoed')),
  ],
  [
    'NBAC3',
    "a participant's only yes had been forgotten",
    ({ commits }) => (endsAgain(commits[0], committed), commits[0].calls.pop()),
  ],
  ['NBAC4', 'nobody voted no', ({ commits }) => endsAgain(commits[0], aborted('vetoed'))],
  ['NBAC4', 'there was no fault', ({ commits }) => Object.assign(commits[0], { isCalm: true })],
  ['NBAC4', 'the participant restarted before the call', restarts('commits', 99)],
  [
    'forget',
    'the outcome stays',
    ({ commits }) => commits[0].forgets.push({ node: 'b', from: 10, to: 20 }),
  ],
  ['forget', 'nobody asked', ({ announcements }) => announcements[0].forgets.pop()],
  ['Memb1', 'a view is skipped', ({ stays }) => stays[0].events.push(view(5, 'ac', 1))],
  ['Memb1', 'two nodes come at once', ({ stays }) => stays[0].events.push(view(4, 'acd', 1))],
  ['Memb1', 'a newcomer is not last', ({ stays }) => stays[0].events.push(view(4, 'ca', 1))],
  [
    'Memb1',
    'all are dropped under a total order',
    ({ stays, unresponsive }) => {
      stays[0].events.push(view(4, 'ac', 1), view(5, '', 1));
      stays[0].ending = 'EXCLUDED';
      unresponsive.set(5, 'a');
    },
  ],
  ['Memb2', 'views differ', ({ stays }) => stays.push({ node: 'c', events: [view(3, 'c', 1)] })],
  [
    'Memb3',
    'a member comes back unnoticed',
    ({ stays }) => stays.push({ node: 'a', events: [view(3, 'a', 1)] }),
  ],
  [
    'Memb4',
    'a dropped member reads on',
    ({ stays }) => stays[1].events.push({ position: 2, label: 'n' }),
  ],
  ['Memb4', 'a member is dropped unchallenged', ({ unresponsive }) => unresponsive.clear()],
  ['Memb4', 'a member is wrongly told so', ({ stays }) => (stays[0].ending = 'EXCLUDED')],
  ['VS', 'a message outlives its view', ({ sentIn }) => sentIn.set('m', 1)],
  ['VS', 'a member misses a message', ({ stays }) => stays[1].events.splice(1, 1)],
  [
    'VS',
    'messages differ',
    ({ stays }) => stays[1].events.splice(1, 1, { position: 1, label: 'n' }),
  ],
  ['VS', 'a timely message is refused', ({ refused }) => refused.add('n')],
])('finds a breach of %s when %s', (property, _, spoil) => {
  expect(breaches(spoil)).toEqual([property]);
});
