// The ways to print a message. Each gives one line, without its newline.
import { isUtf8 } from 'node:buffer';
import type { Message } from '../../actors/api.js';
import { printable } from '../../core/text.js';

export type MessageFormat = (message: Message) => Uint8Array;

const LINE_FEED = 0x0a;

function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The payload as it is, but for a line feed, with which one message could pass for two. */
export function asBytes({ payload }: Message): Uint8Array {
  if (!payload.includes(LINE_FEED)) return payload;
  // Latin-1 maps each byte to a character and back.
  return Buffer.from(bufferOf(payload).toString('latin1').replaceAll('\n', '\\n'), 'latin1');
}

export function forTerminal(message: Message): Uint8Array {
  const columns = bufferOf(asBytes(message)).toString().split('\t');
  return Buffer.from(columns.map(printable).join('\t'));
}

export function asJson({ position, sender, topic, payload, cursor }: Message): Uint8Array {
  const bytes = bufferOf(payload);
  const json = JSON.stringify({
    position,
    sender,
    topic: topic ?? null,
    payload: bytes.toString(),
    payloadBase64: isUtf8(bytes) ? undefined : bytes.toString('base64'),
    cursor,
  });
  // Its escapes are JSON's own, so the value stays the same.
  return Buffer.from(printable(json));
}
