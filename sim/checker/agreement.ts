// The safety properties of agreement, by their names in "Consensus Variants" and "Distributed
// algorithms". Those of termination are demanded of the run itself, in sim/agreement/finale.ts.
import type { View } from '../../actors/agreement/api.js';
import type {
  AnnouncementMinute,
  CommitMinute,
  DecisionMinute,
  Minutes,
  Stay,
  Told,
} from '../agreement/minutes.js';

type Findings = Generator<string, void>;

export function* checkAgreement(minutes: Minutes): Findings {
  for (const minute of minutes.decisions) yield* decision(minute);
  for (const minute of minutes.announcements) yield* announcement(minute);
  for (const minute of minutes.commits) yield* commit(minute);
  for (const stay of minutes.stays) yield* membership(stay);
  for (const stay of minutes.stays) yield* synchrony(stay, minutes.sentIn);
  yield* sameHistory(minutes.stays);
  for (const label of minutes.refused)
    if (!minutes.overtaken.has(label)) yield `VS: "${label}" was refused within its view`;
}

function distinct(told: readonly Told<unknown>[]): string[] {
  return [...new Set(told.map(({ outcome }) => JSON.stringify(outcome)))];
}

/** A node asks again in each of its lives, so one that decided twice would show as a second value. */
function* decision(minute: DecisionMinute): Findings {
  const { key, proposed, logged, forgettings } = minute;
  const told = [...minute.told];
  if (logged !== undefined) told.push({ node: 'the log', outcome: logged });
  for (const { node, outcome } of told)
    if (!proposed.includes(outcome))
      yield `UFC2: ${node} decided "${outcome}" for ${key}, which nobody proposed`;
  const values = distinct(told);
  if (values.length > 1 + forgettings)
    yield `UFC3, UFC4: ${key} was decided as ${values.join(' and ')}`;
}

function* announcement({ key, sender, isCalm, sent, told }: AnnouncementMinute): Findings {
  for (const { node, outcome } of told) {
    if (outcome === null && isCalm)
      yield `UTRB1: ${sender} was excluded from ${key} without a fault`;
    if (outcome !== null && !sent.includes(outcome))
      yield `UTRB3: ${node} was given "${outcome}" for ${key}, which ${sender} did not send`;
  }
  const outcomes = distinct(told);
  if (outcomes.length > 1) yield `UTRB2, UTRB4: ${key} ended as ${outcomes.join(' and ')}`;
}

function* commit({ key, participants, isCalm, votes, told }: CommitMinute): Findings {
  const outcomes = distinct(told);
  const hasVoted = (id: string, vote: boolean): boolean =>
    votes.some(({ node, outcome }) => node === id && outcome === vote);
  if (outcomes.length > 1) yield `NBAC1: ${key} ended as ${outcomes.join(' and ')}`;
  for (const { outcome: end } of told) {
    if (end.outcome === 'committed') {
      if (!participants.every((id) => hasVoted(id, true)))
        yield `NBAC3: ${key} committed without a yes from every participant`;
    } else if (
      end.reason === 'vetoed'
        ? !hasVoted(end.node, false)
        : isCalm || !participants.includes(end.node)
    )
      yield `NBAC4: ${key} aborted as ${end.reason} by ${end.node} without cause`;
  }
}

function viewsOf({ events }: Stay): View[] {
  return events.filter((event) => 'id' in event);
}

function* membership(stay: Stay): Findings {
  const { node, events, ending } = stay;
  const views = viewsOf(stay);
  for (const [at, view] of views.entries()) {
    const before = views[at - 1];
    if (before && !follows(view, before))
      yield `Memb1: ${node} went from view ${before.id} to ${JSON.stringify(view)}`;
    if (!view.members.includes(node) && (!before || view !== events.at(-1) || ending === undefined))
      yield `Memb4: ${node} went on in view ${view.id}, which lacks it`;
  }
}

/** By one node's coming or going, or by the end of the total order. */
function follows(view: View, before: View): boolean {
  const came = view.members.filter((id) => !before.members.includes(id));
  const went = before.members.filter((id) => !view.members.includes(id));
  return (
    view.id === before.id + 1 && (came.length + went.length === 1 || view.members.length === 0)
  );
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
