/** The guarantees on the order of deliveries. Each yields descriptions of violations. */
import type { Broadcast, Message, Process } from '../history.js';
import { quote, type Log, type Run } from './run.js';

/** Each message needs only the one before it from its sender: that one answers for the rest. */
export function* fifoOrder(run: Run): Iterable<string> {
  for (const sender of run.processes) {
    let previous: Message | undefined;
    for (const broadcast of sender.broadcasts) {
      if (isExcused(broadcast, run)) continue;
      const { message } = broadcast;
      for (const log of run.logs) {
        if (previous === undefined || !log.has(message)) continue;
        if (log.hasBefore(previous, log.indexOf(message))) continue;
        yield `${deliveredWithout(log, message, previous)}, which ${sender.name} sent earlier`;
      }
      previous = message;
    }
  }
}

/** A broadcast that failed or lost its key holds up no other, unless someone delivers it anyway. */
function isExcused(broadcast: Broadcast, run: Run): boolean {
  if (broadcast.message.isLost) return true;
  if (run.witnesses.has(broadcast.message)) return false;
  const failed = broadcast.result !== undefined && broadcast.result.outcome !== 'acknowledged';
  // Its sender may have died before it heard of the refusal.
  const hasBadKey = run.mayRefuseKeys && broadcast.key !== undefined;
  const mayBeRefused = (hasBadKey || broadcast.message.isOvertaken === true) && !broadcast.result;
  return failed || mayBeRefused || run.winnerOf(broadcast) !== undefined;
}

/** Theorem 2: it is enough to check these two, and no chain of causes need be followed. */
export function* causalOrder(run: Run): Iterable<string> {
  yield* fifoOrder(run);
  for (const sender of run.processes) {
    for (const log of run.logs) yield* localOrder(sender, log);
  }
}

/** Of all that the sender had read, the message that comes last in the log speaks for the rest. */
function* localOrder(sender: Process, log: Log): Iterable<string> {
  let last: Message | undefined;
  let read = 0;
  for (const { message, deliveriesBefore } of sender.broadcasts) {
    if (!log.has(message) || message.isLost) continue;
    for (const delivery of sender.deliveries.slice(read, deliveriesBefore)) {
      if (!delivery.message.isLost) last = laterIn(log, last, delivery.message);
    }
    read = deliveriesBefore;
    if (last === undefined || log.hasBefore(last, log.indexOf(message))) continue;
    yield `${deliveredWithout(log, message, last)}, which ${sender.name} had read first`;
  }
}

/** A message that the log lacks is later than any that it has. */
function laterIn(log: Log, one: Message | undefined, other: Message): Message {
  if (one === undefined) return other;
  return !log.has(one) || log.hasBefore(other, log.indexOf(one)) ? one : other;
}

function deliveredWithout(log: Log, message: Message, needed: Message): string {
  const relation = log.has(needed) ? 'before' : 'without';
  return `${log.name} delivered ${quote(message)} ${relation} ${quote(needed)}`;
}

export function totalOrder(run: Run): Iterable<string> {
  return inversions(run, () => true);
}

export function timedOrder(run: Run): Iterable<string> {
  return inversions(run, ({ isLate }) => !isLate);
}

type Filter = (message: Message) => boolean;

function* inversions(run: Run, counts: Filter): Iterable<string> {
  const longest = longestOf(run.logs);
  if (longest === undefined) return;
  // A prefix of the longest log disagrees with nothing that the longest agrees with.
  const distinct = [longest, ...run.logs.filter((log) => divergence(log, longest) >= 0)];
  for (const [count, one] of distinct.entries()) {
    for (const other of distinct.slice(count + 1)) yield* firstInversion(one, other, counts);
  }
}

function* firstInversion(one: Log, other: Log, counts: Filter): Iterable<string> {
  let previous: Message | undefined;
  for (const [index, { message }] of one.deliveries.entries()) {
    // A second delivery is for integrity to report.
    if (!other.has(message) || one.hasBefore(message, index) || !counts(message)) continue;
    if (previous !== undefined && other.indexOf(message) < other.indexOf(previous)) {
      const order = `${quote(previous)} before ${quote(message)}`;
      yield `${one.name} delivered ${order}, but ${other.name} after it`;
      return;
    }
    previous = message;
  }
}

/** Any two logs are prefixes of one another exactly when all are prefixes of the longest. */
export function* prefix(run: Run): Iterable<string> {
  const longest = longestOf(run.logs);
  if (longest === undefined) return;
  for (const log of run.logs) {
    yield* firstMisnumbering(log);
    const index = divergence(log, longest);
    if (index < 0) continue;
    const own = quote(log.deliveries[index]?.message);
    const theirs = quote(longest.deliveries[index]?.message);
    yield `delivery ${index + 1} is ${own} at ${log.name}, but ${theirs} at ${longest.name}`;
  }
}

function* firstMisnumbering(log: Log): Iterable<string> {
  for (const [index, { message, position }] of log.deliveries.entries()) {
    if (position === index + 1) continue;
    yield `${log.name} delivered ${quote(message)} at position ${position} instead of ${index + 1}`;
    return;
  }
}

/** The first index at which the log is not the beginning of the longer one, or -1. */
function divergence(log: Log, longer: Log): number {
  return log.deliveries.findIndex(
    ({ message }, index) => message !== longer.deliveries[index]?.message,
  );
}

function longestOf(logs: readonly Log[]): Log | undefined {
  return logs.toSorted((one, other) => other.deliveries.length - one.deliveries.length)[0];
}
