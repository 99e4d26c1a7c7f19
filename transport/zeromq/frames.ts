/** Frames as ZeroMQ messages. */
import { MAX_FRAME_BYTES } from '../../core/limits.js';

/** Alone it is an unfinished varint, and so no Protocol Buffers message. */
const UNDECODABLE_BYTE = 0xff;

/** An oversized frame would cost the connection, and a listener reads an empty one as its end. */
export function isSendable(frame: Uint8Array): boolean {
  return frame.length > 0 && frame.length <= MAX_FRAME_BYTES;
}

/** Only a stranger sends several parts. They become a frame that the codec will complain of. */
export function frameOf(parts: readonly Uint8Array[]): Uint8Array {
  const [frame] = parts;
  return frame !== undefined && parts.length === 1 ? frame : Uint8Array.of(UNDECODABLE_BYTE);
}
