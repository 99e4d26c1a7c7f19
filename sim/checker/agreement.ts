// The safety properties of agreement, by their names in "Consensus Variants" and "Distributed
// algorithms". Those of termination are demanded of the run itself, in sim/agreement/finale.ts.
import type { View } from '../../actors/agreement/api.js';
import type {
  AnnouncementMinute,
  Call,
  CommitMinute,
  DecisionMinute,
  Era,
  Minute,
  Minutes,
  Span,
  Stay,
} from '../agreement/minutes.js';

type Findings = Generator<string, void>;

/** An era, with the calls that were under way in it. */
interface Round<Offer, Outcome> extends Era<Outcome> {
  readonly calls: readonly Call<Offer, Outcome>[];
}

export function* checkAgreement(minutes: Minutes): Findings {
  const { decisions, announcements, commits, stays } = minutes;
  for (const minute of decisions) yield* decision(minute);
  for (const minute of announcements) yield* announcement(minute, minutes);
  for (const minute of commits) yield* commit(minute, minutes);
  for (const minute of [...decisions, ...announcements, ...commits]) yield* forgetting(minute);
  for (const stay of stays) yield* monotonicity(stay, minutes.dissolutions);
  yield* completeness(stays);
  for (const stay of stays) yield* accuracy(stay, minutes);
  for (const stay of stays) yield* synchrony(stay, minutes.sentIn);
  yield* sameHistory(stays);
  for (const label of minutes.refused)
    if (!minutes.overtaken.has(label)) yield `VS: "${label}" was refused within its view`;
}

function roundsOf<Offer, Outcome>(minute: Minute<Offer, Outcome>): Round<Offer, Outcome>[] {
  return minute.eras.map((era, at) => {
    const until = minute.eras[at + 1]?.since ?? Infinity;
    const calls = minute.calls.filter(({ from, to }) => from < until && to >= era.since);
    return { ...era, calls };
  });
}

/** Every call, in each life of each node, has the one outcome of an era in which it ran. */
function* oneOutcome(property: string, minute: Minute<unknown, unknown>): Findings {
  const rounds = roundsOf(minute);
  for (const call of minute.calls) {
    if (call.outcome === undefined) continue;
    const given = JSON.stringify(call.outcome);
    const logged = rounds
      .filter(({ calls, logged }) => logged !== undefined && calls.includes(call))
      .map(({ logged }) => JSON.stringify(logged));
    if (!logged.includes(given))
      yield `${property}: ${call.node} was given ${given} for ${minute.key}, and the log had ${logged.join(' and ') || 'nothing'}`;
  }
}

/** It left a challenge open, or it started anew while the node that excluded it was waiting. */
function isJustlyExcluded(id: string, round: Round<unknown, unknown>, minutes: Minutes): boolean {
  const { exclusion, calls } = round;
  if (exclusion?.node !== id) return false;
  const waits = calls.filter(({ node, to }) => node === exclusion.by && to >= exclusion.index);
  return (
    exclusion.isUnresponsive ||
    minutes.starts.some(({ node, at }) => node === id && waits.some(({ beganAt }) => beganAt <= at))
  );
}

function* decision(minute: DecisionMinute): Findings {
  for (const { logged, calls } of roundsOf(minute))
    if (logged !== undefined && !calls.some(({ offer }) => offer === logged))
      yield `UFC2: "${logged}" was decided for ${minute.key}, and nobody proposed it`;
  yield* oneOutcome('UFC3, UFC4', minute);
}

function* announcement(minute: AnnouncementMinute, minutes: Minutes): Findings {
  const { key, sender, isCalm } = minute;
  for (const round of roundsOf(minute)) {
    const { logged, calls } = round;
    if (logged === null && (isCalm || !isJustlyExcluded(sender, round, minutes)))
      yield `UTRB1: ${sender} was excluded from ${key} without cause`;
    if (logged && !calls.some(({ node, offer }) => node === sender && offer === logged))
      yield `UTRB3: "${logged}" was delivered for ${key}, and ${sender} did not send it`;
  }
  yield* oneOutcome('UTRB2, UTRB4', minute);
}

function* commit(minute: CommitMinute, minutes: Minutes): Findings {
  const { key, participants, isCalm } = minute;
  yield* oneOutcome('NBAC1', minute);
  for (const round of roundsOf(minute)) {
    const { logged: end, calls } = round;
    const hasVoted = (id: string, vote: boolean): boolean =>
      calls.some(({ node, offer }) => node === id && offer === vote);
    if (end?.outcome === 'committed' && !participants.every((id) => hasVoted(id, true)))
      yield `NBAC3: ${key} committed without a yes from every participant`;
    if (end?.outcome !== 'aborted') continue;
    const hasCause =
      end.reason === 'vetoed'
        ? hasVoted(end.node, false)
        : !isCalm && participants.includes(end.node) && isJustlyExcluded(end.node, round, minutes);
    if (!hasCause) yield `NBAC4: ${key} aborted as ${end.reason} by ${end.node} without cause`;
  }
}

function* forgetting({ key, eras, forgets }: Minute<unknown, unknown>): Findings {
  const isWithin = (index: number, { from, to }: Span): boolean => from < index && index <= to;
  for (const span of forgets)
    if (span.to < Infinity && !eras.some(({ since }) => isWithin(since, span)))
      yield `forget: ${span.node} was given an outcome for ${key} and forgot it, and it stayed`;
  for (const { since } of eras.slice(1))
    if (!forgets.some((span) => isWithin(since, span)))
      yield `forget: ${key} was forgotten at entry ${since}, when nobody asked`;
}

function viewsOf({ events }: Stay): View[] {
  return events.filter((event) => 'id' in event);
}

function* monotonicity(stay: Stay, dissolutions: ReadonlySet<number>): Findings {
  const views = viewsOf(stay);
  for (const [at, view] of views.entries()) {
    const before = views[at - 1];
    if (!before) continue;
    const isSound = dissolutions.has(view.id) ? view.members.length === 0 : isStep(before, view);
    if (view.id !== before.id + 1 || !isSound)
      yield `Memb1: ${stay.node} went from view ${before.id} to ${JSON.stringify(view)}`;
  }
}

/** One node comes, as the last, or one goes. */
function isStep({ members: before }: View, { members: after }: View): boolean {
  const came = after.filter((id) => !before.includes(id));
  const kept = before.filter((id) => after.includes(id));
  const changes = came.length + before.length - kept.length;
  return changes === 1 && after.join() === [...kept, ...came].join();
}

/** A node that comes back, however soon, is first seen to go. */
function* completeness(stays: readonly Stay[]): Findings {
  const views = new Map(stays.flatMap(viewsOf).map((view) => [view.id, view]));
  for (const stay of stays) {
    const [first] = viewsOf(stay);
    if (first && views.get(first.id - 1)?.members.includes(stay.node))
      yield `Memb3: ${stay.node} joined in view ${first.id}, and had not been dropped`;
  }
}

function* accuracy(stay: Stay, { unresponsive, dissolutions }: Minutes): Findings {
  const { node, events, ending } = stay;
  const views = viewsOf(stay);
  const hasCause = (id: number): boolean => unresponsive.get(id) === node || dissolutions.has(id);
  const without = views.find(({ members }) => !members.includes(node));
  if (without && (without === views[0] || without !== events.at(-1) || ending === undefined))
    yield `Memb4: ${node} went on in view ${without.id}, which lacks it`;
  if (without && !hasCause(without.id))
    yield `Memb4: ${node} was dropped in view ${without.id} without cause`;
  // A snapshot has passed over the view.
  const last = views.at(-1)?.id ?? 0;
  const later = [...unresponsive.keys(), ...dissolutions].filter((id) => id > last);
  if (!without && ending === 'EXCLUDED' && !later.some(hasCause))
    yield `Memb4: ${node} was told of an exclusion after view ${last}, and there was none`;
}

function* synchrony({ node, events }: Stay, sentIn: ReadonlyMap<string, number>): Findings {
  let view: number | undefined;
  let position = events[0]?.position ?? 0;
  for (const event of events) {
    if ('id' in event) view = event.id;
    else position++;
    if (event.position !== position) {
      yield `VS: ${node} had ${JSON.stringify(event)} in the place of position ${position}`;
      return;
    }
    if ('label' in event && view !== (sentIn.get(event.label) ?? view))
      yield `VS: ${node} had "${event.label}" in view ${view ?? 0}, and it was sent in another`;
  }
}

function* sameHistory(stays: readonly Stay[]): Findings {
  const known = new Map<string, string>();
  for (const event of stays.flatMap(({ events }) => events)) {
    const [name, content] =
      'id' in event
        ? [`Memb2: view ${event.id}`, `${event.members.join()} after ${event.position}`]
        : [`VS: position ${event.position}`, event.label];
    const first = known.get(name) ?? content;
    known.set(name, first);
    if (first !== content) yield `${name} was both ${first} and ${content}`;
  }
}
