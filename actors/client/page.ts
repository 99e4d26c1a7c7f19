import { decodeBatch, decodeMessages } from '../../transport/batch.js';
import type { ClientReply, OfType } from '../../transport/messages.js';
import { decodeValue } from '../../transport/value.js';
import type { Message } from '../api.js';
import { cursorPrefix } from './cursor.js';

export type PageEntry = OfType<ClientReply, 'page'>['entries'][number];

/** The messages that one entry delivered, in order. */
export function messagesOf(
  { firstPosition, skipped, value }: PageEntry,
  cluster: string,
): Message[] {
  const prefix = cursorPrefix(cluster);
  const messages: Message[] = [];
  let bit = 0;
  for (const { sender, messages: columns } of decodeValue(value).batches.map(decodeBatch)) {
    const { sizes, payloads, topics, topicRefs } = decodeMessages(columns);
    let start = payloads.byteOffset;
    sizes.forEach((size, offset) => {
      const isSkipped = ((skipped[bit >>> 3] ?? 0) >>> (bit & 7)) & 1;
      if (!isSkipped) {
        const position = firstPosition + messages.length;
        const ref = topicRefs[offset] ?? 0;
        const topic = ref === 0 ? undefined : topics[ref - 1];
        const payload = new Uint8Array(payloads.buffer, start, size);
        messages.push({ position, sender, topic, payload, cursor: `${prefix}${position}` });
      }
      start += size;
      bit++;
    });
  }
  return messages;
}
