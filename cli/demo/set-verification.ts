// The verdict where no total order is declared. Positions are each node's own there, so a message is
// known by its sender and its turn among that sender's messages.
import { createHash } from 'node:crypto';
import { compareText } from '../../core/sorted.js';
import { counted } from '../output/words.js';
import {
  compareLogs,
  numberingFaults,
  unanswered,
  type Audit,
  type Delivered,
  type Sent,
} from './verification.js';

type Payloads = readonly Uint8Array[];

export interface SetAudit extends Audit {
  /** The log, as a number for each message that is the same on nodes with equal sets. */
  readonly order: Uint32Array;
}

export function auditSet(
  id: string,
  log: readonly Delivered[],
  senders: readonly Sent[],
  isFifo = true,
): SetAudit {
  const streams = bySender(log);
  // With no order at all, any that both sides share will do.
  if (!isFifo)
    for (const [, entries] of streams)
      entries.sort((left, right) => Buffer.compare(left.payload, right.payload));
  const hash = createHash('sha256');
  const order = new Uint32Array(log.length);
  let number = 0;
  for (const [sender, entries] of streams) {
    for (const { at, payload } of entries) {
      hash.update(`${sender} ${payload.length}\n`).update(payload);
      order[at] = number++;
    }
  }
  const delivered = streams.map(([, entries]) => entries.map(({ payload }) => payload));
  const sent = senders
    .map(({ payloads }) =>
      isFifo ? payloads : payloads.toSorted((left, right) => Buffer.compare(left, right)),
    )
    .filter(({ length }) => length > 0);
  const faults = [...numberingFaults(log), ...streamFaults(sent, delivered)];
  return { id, count: log.length, digest: hash.digest('hex'), faults, order };
}

/** Everything that is wrong with a run; nothing if it passed. */
export function verifySets(senders: readonly Sent[], audits: readonly Audit[]): string[] {
  return [...unanswered(senders), ...compareLogs(audits)];
}

interface Entry {
  readonly at: number;
  readonly payload: Uint8Array;
}

function bySender(log: readonly Delivered[]): [string, Entry[]][] {
  const streams = new Map<string, Entry[]>();
  log.forEach(({ sender, payload }, at) => {
    const entries = streams.get(sender) ?? [];
    entries.push({ at, payload });
    streams.set(sender, entries);
  });
  return [...streams].sort(([left], [right]) => compareText(left, right));
}

/** A sender does not know the name that the log gives it, so each is matched by all that it sent. */
function streamFaults(sent: readonly Payloads[], delivered: readonly Payloads[]): string[] {
  const unclaimed = [...delivered];
  const unmatched = sent.filter((payloads) => {
    const match = unclaimed.findIndex((stream) => areEqual(stream, payloads));
    if (match >= 0) unclaimed.splice(match, 1);
    return match < 0;
  });
  if (unmatched.length === 0 && unclaimed.length === 0) return [];
  const missing = countWithout(unmatched.flat(), unclaimed.flat());
  const surplus = countWithout(unclaimed.flat(), unmatched.flat());
  const faults: string[] = [];
  if (missing > 0) faults.push(`${counted(missing, 'message')} sent but missing`);
  if (surplus > 0) faults.push(`${counted(surplus, 'message')} repeated or never sent`);
  if (faults.length > 0) return faults;
  return [
    `the messages of ${counted(unmatched.length, 'sender')} are out of the order of the calls`,
  ];
}

function areEqual(left: Payloads, right: Payloads): boolean {
  if (left.length !== right.length) return false;
  return left.every((payload, at) => {
    const other = right[at];
    return other !== undefined && Buffer.compare(payload, other) === 0;
  });
}

/** How many of `all` are left once each of `taken` has removed one that equals it. */
function countWithout(all: Payloads, taken: Payloads): number {
  const balance = new Map<string, number>();
  const add = (payload: Uint8Array, amount: number): void => {
    const key = createHash('sha256').update(payload).digest('base64');
    balance.set(key, (balance.get(key) ?? 0) + amount);
  };
  for (const payload of all) add(payload, 1);
  for (const payload of taken) add(payload, -1);
  return [...balance.values()].reduce((sum, left) => sum + Math.max(0, left), 0);
}
