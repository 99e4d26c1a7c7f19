// The demo's verdict, from what the senders were told and what was read back. It trusts no count
// or digest that a node reports about itself.
import { createHash } from 'node:crypto';
import type { Message } from '../../actors/api.js';
import { counted } from '../output/words.js';

/** One sender's messages in the order of its calls, and the position acknowledged for each. */
export interface Sent {
  readonly payloads: readonly Uint8Array[];
  readonly positions: readonly number[];
}

export type Delivered = Pick<Message, 'position' | 'sender' | 'payload'>;

/** All that is kept of one node's log, so that only one log is in memory at a time. */
export interface Audit {
  readonly id: string;
  readonly count: number;
  /** SHA-256 over all that must be equal on every node. */
  readonly digest: string;
  readonly faults: readonly string[];
}

export function audit(id: string, log: readonly Delivered[], senders: readonly Sent[]): Audit {
  const isAcknowledged = new Uint8Array(log.length);
  for (const { positions } of senders) {
    positions.forEach((position) => (isAcknowledged[position - 1] = 1));
  }
  const surplus = positionsWhere(log, (_message, at) => !isAcknowledged[at]);
  const faults = [
    ...numberingFaults(log),
    ...positionFaults(log, senders),
    ...fault(surplus, 'repeated or never sent'),
  ];
  return { id, count: log.length, digest: digestOf(log), faults };
}

export function numberingFaults(log: readonly Delivered[]): string[] {
  const misplaced = positionsWhere(log, ({ position }, at) => position !== at + 1);
  return fault(misplaced, 'numbered out of sequence');
}

/** Each message must be at the position that was acknowledged for it. */
export function positionFaults(log: readonly Delivered[], senders: readonly Sent[]): string[] {
  const missing: number[] = [];
  const changed: number[] = [];
  for (const { payloads, positions } of senders) {
    positions.forEach((position, at) => {
      const found = log[position - 1]?.payload;
      const sent = payloads[at];
      if (!found) missing.push(position);
      else if (!sent || Buffer.compare(found, sent) !== 0) changed.push(position);
    });
  }
  return [
    ...fault(missing, 'acknowledged but missing'),
    ...fault(changed, 'different from what was sent'),
  ];
}

/** Everything that is wrong with a run under a total order; nothing if it passed. */
export function verify(senders: readonly Sent[], audits: readonly Audit[]): string[] {
  return [
    ...senders.flatMap((sender, at) => orderFaults(sender).map(of(`sender ${at + 1}`))),
    ...unanswered(senders),
    ...fault(sharedPositions(senders), 'acknowledged at the position of another'),
    ...compareLogs(audits),
  ];
}

export function compareLogs(audits: readonly Audit[]): string[] {
  const [first, ...others] = audits;
  if (!first) return ['no log was read'];
  const differing = others.filter(({ digest }) => digest !== first.digest);
  return [
    ...audits.flatMap(({ id, faults }) => faults.map(of(`node ${id}`))),
    ...differing.map(({ id }) => `the logs of ${first.id} and ${id} differ`),
  ];
}

export function unanswered(senders: readonly Sent[]): string[] {
  return senders.flatMap(({ payloads, positions }, sender) => {
    const count = payloads.filter((_payload, at) => positions[at] === undefined).length;
    return count > 0 ? [`sender ${sender + 1}: ${counted(count, 'message')} not acknowledged`] : [];
  });
}

function orderFaults({ positions }: Sent): string[] {
  const backwards = positions.filter((position, at) => position < (positions[at - 1] ?? 0));
  return fault(backwards, 'out of the order of its calls');
}

function sharedPositions(senders: readonly Sent[]): number[] {
  const all = senders.flatMap(({ positions }) => positions).sort((left, right) => left - right);
  return all.filter((position, at) => position === all[at - 1]);
}

function positionsWhere(
  log: readonly Delivered[],
  isWrong: (message: Delivered, at: number) => boolean,
): number[] {
  return log.flatMap((message, at) => (isWrong(message, at) ? [at + 1] : []));
}

function fault(positions: readonly number[], what: string): string[] {
  if (positions.length === 0) return [];
  const first = positions.reduce((least, position) => Math.min(least, position));
  return [`${counted(positions.length, 'message')} ${what}, from position ${first}`];
}

function of(owner: string): (text: string) => string {
  return (text) => `${owner}: ${text}`;
}

function digestOf(log: readonly Delivered[]): string {
  const hash = createHash('sha256');
  for (const { position, sender, payload } of log) {
    hash.update(`${position} ${sender} ${payload.length}\n`).update(payload);
  }
  return hash.digest('hex');
}
