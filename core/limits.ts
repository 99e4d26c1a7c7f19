export const KiB = 1024;
export const MiB = 1024 * KiB;

/** The most that `limits.maxMessageSize` may be set to. */
export const MAX_MESSAGE_BYTES = 16 * MiB;

/**
 * The largest frame that a socket takes. It is the same everywhere, whatever the cluster file says,
 * so that what one node has admitted can always reach the others.
 */
export const MAX_FRAME_BYTES = 2 * MAX_MESSAGE_BYTES;

/** A frame is handled in one turn, and so many tiny messages already take milliseconds. */
export const MAX_FRAME_MESSAGES = 4096;

/** What a client's frame may hold beside batches: decoded, such bytes take twenty times the room. */
export const MAX_REQUEST_BYTES = 4 * MiB;

/** The most UTF-8 bytes in a topic or in an idempotency key. */
export const MAX_LABEL_BYTES = 255;

/** A batch closes at either bound, so only a lone message makes a larger one. */
export const MAX_BATCH_BYTES = 256 * KiB;
export const MAX_BATCH_MESSAGES = 4096;

/** How many batches a sender may have pending. Members remember as many receipts for it. */
export const SENDER_WINDOW_BATCHES = 64;

/** Frames, log entries and pages of the log stop growing once they hold this much. */
export const PAGE_BYTES = MiB;

/** How far past the end of its log a node votes and buffers. Further behind, it repairs first. */
export const LOOKAHEAD_ENTRIES = 256;

/** How many streams a client's vector may name. */
export const MAX_MARKS = 1024;

/** How many `messages` loops one client or node may run at once. */
export const MAX_READERS = 1024;

/** How many connections each of a node's two endpoints serves at once. */
export const MAX_CONNECTIONS = 16_384;

/** Every message waits for a majority of the acceptors, so more only slow the cluster down. */
export const MAX_ACCEPTORS = 15;

/** Bounds on the strategies' options. */
export const MAX_FANOUT = 100;
export const MAX_LEVELS = 16;
