import { decodeBatch, decodeMessages } from '../../transport/batch.js';
import { parcelsIn, type PeerMessage } from '../../transport/messages.js';
import { decodeValue } from '../../transport/value.js';
import type { Cargo } from './records.js';

const MAX_TOPICS = 4;
const MAX_PAYLOADS = 3;
const PAYLOAD_BYTES = 120;

const decoder = new TextDecoder();

function valuesIn(message: PeerMessage): readonly Uint8Array[] {
  if ('value' in message) return message.value ? [message.value] : [];
  if ('values' in message) return message.values;
  if ('parcel' in message || 'parcels' in message)
    return parcelsIn(message).map(({ value }) => value);
  if ('decision' in message) return [message.decision.value];
  if ('decisions' in message) return message.decisions.map(({ value }) => value);
  return 'votes' in message ? message.votes.map(({ value }) => value) : [];
}

/** The users' messages within a message between nodes. Their idempotency keys are left behind. */
export function cargoOf(message: PeerMessage): Required<Cargo> | null {
  const batches =
    'batch' in message
      ? [message.batch]
      : valuesIn(message).flatMap((value) => decodeValue(value).batches);
  const topics = new Set<string>();
  const payloads: string[] = [];
  let messages = 0;
  for (const batch of batches) {
    const columns = decodeMessages(decodeBatch(batch).messages);
    messages += columns.sizes.length;
    for (const topic of columns.topics) if (topics.size < MAX_TOPICS) topics.add(topic);
    let offset = 0;
    for (const size of columns.sizes.slice(0, MAX_PAYLOADS - payloads.length)) {
      const start = columns.payloads.subarray(offset, offset + Math.min(size, PAYLOAD_BYTES));
      payloads.push(decoder.decode(start) + (size > PAYLOAD_BYTES ? '…' : ''));
      offset += size;
    }
  }
  return messages > 0 ? { messages, topics: [...topics], payloads } : null;
}
