/** The guarantees on what is delivered. Each yields a description of every violation. */
import type { Broadcast, Delivery, Message } from '../history.js';
import { quote, type Log, type Run } from './run.js';

/** A broadcast that lost to another with its key is delivered when that other is. */
export function validity(run: Run): Iterable<string> {
  return undelivered(run, () => true);
}

export function localDurability(run: Run): Iterable<string> {
  return undelivered(run, ({ isLost }) => !isLost);
}

function* undelivered(run: Run, isOwed: (message: Message) => boolean): Iterable<string> {
  for (const broadcast of run.broadcasts) {
    const { message, sender, result } = broadcast;
    if (sender.crashed) continue;
    if (result === undefined) {
      yield `${sender.name} never crashed, yet its broadcast of ${quote(message)} never settled`;
    } else if (result.outcome === 'acknowledged' && isOwed(message)) {
      const winner = run.winnerOf(broadcast) ?? message;
      for (const log of run.survivors) {
        if (log.has(message) || log.has(winner)) continue;
        yield `${quote(message)} was acknowledged, but ${log.name} never delivered it`;
      }
    }
  }
}

export function* integrity(run: Run): Iterable<string> {
  for (const log of run.logs) {
    for (const [index, delivery] of log.deliveries.entries()) {
      const flaw = flawOf(delivery, index, log, run);
      if (flaw === undefined) continue;
      const { message, position } = delivery;
      yield `${log.name} delivered ${quote(message)} at position ${position}, ${flaw}`;
    }
  }
}

function flawOf(delivery: Delivery, index: number, log: Log, run: Run): string | undefined {
  const { message, namedSender } = delivery;
  const { broadcast } = message;
  if (broadcast === undefined) return 'but nobody broadcast it';
  if (!delivery.followsBroadcast) return 'before it was broadcast';
  // A reader may have had the copy that was lost, and then one that its sender sent again.
  if (log.hasBefore(message, index) && !message.isLost) return 'having delivered it already';
  if (namedSender !== undefined && namedSender !== broadcast.sender.name) {
    return `as from ${namedSender}, but ${broadcast.sender.name} broadcast it`;
  }
  if (broadcast.result?.outcome === 'rejected') return 'but its broadcast was rejected';
  const winner = run.winnerOf(broadcast) ?? message;
  if (winner === message) return undefined;
  return `but ${quote(winner)} was also delivered under the key ${JSON.stringify(broadcast.key)}`;
}

export function agreement(run: Run): Iterable<string> {
  return disagreements(run, () => true);
}

export function regularAgreement(run: Run): Iterable<string> {
  return disagreements(run, ({ isLost }) => !isLost);
}

function* disagreements(run: Run, isOwed: (message: Message) => boolean): Iterable<string> {
  for (const [message, witness] of run.witnesses) {
    if (!isOwed(message)) continue;
    for (const log of run.survivors) {
      if (log.has(message)) continue;
      yield `${witness.name} delivered ${quote(message)}, but ${log.name} never did`;
    }
  }
}

/** Only a crash excuses a log from reaching an acknowledged position. */
export function* durability(run: Run): Iterable<string> {
  for (const log of run.logs) {
    const byPosition = new Map(log.deliveries.map(({ position, message }) => [position, message]));
    const end = log.deliveries.reduce((highest, { position }) => Math.max(highest, position), 0);
    for (const broadcast of run.broadcasts) {
      if (broadcast.result?.outcome !== 'acknowledged') continue;
      const { position } = broadcast.result;
      const found = byPosition.get(position);
      if (standsFor(found, broadcast) || (log.crashed && position > end)) continue;
      const instead = position > end ? `ends at ${end}` : `has ${quote(found)} there`;
      const promise = `${quote(broadcast.message)} was acknowledged at position ${position}`;
      yield `${promise}, but the log of ${log.name} ${instead}`;
    }
  }
}

function standsFor(message: Message | undefined, broadcast: Broadcast): boolean {
  if (message === broadcast.message) return true;
  return broadcast.key !== undefined && message?.broadcast?.key === broadcast.key;
}
