// A client's batch is checked once, where it enters. Every node trusts it from there on.
import { describeError } from '../core/errors.js';
import { MAX_BATCH_BYTES, MiB } from '../core/limits.js';
import { decodeBatch, decodeMessages, findFlaw, type Batch } from '../transport/batch.js';
import { FailureCause } from '../transport/messages.js';

/** Room in a batch for sizes, topics and keys, beside its payloads. */
const BATCH_OVERHEAD_BYTES = MAX_BATCH_BYTES + MiB;

interface Objection {
  readonly cause: FailureCause;
  readonly problem: string;
}

function malformed(problem: string): Objection {
  return { cause: FailureCause.MALFORMED, problem };
}

function tooLarge(limit: number): Objection {
  const problem = `it exceeds limits.maxMessageSize, ${limit} bytes`;
  return { cause: FailureCause.TOO_LARGE, problem };
}

/** Gives the batch that `sender` has submitted, or the reason to refuse it. */
export function vet(bytes: Uint8Array, sender: string, maxMessageBytes: number): Batch | Objection {
  try {
    const batch = decodeBatch(bytes);
    if (batch.sender !== sender || batch.internal)
      return malformed('it is internal, or names another sender than the hello');
    // One that is too large is not looked into.
    if (bytes.length > maxMessageBytes + BATCH_OVERHEAD_BYTES) return tooLarge(maxMessageBytes);
    const messages = decodeMessages(batch.messages);
    const flaw = findFlaw(batch, messages);
    if (flaw) return malformed(flaw);
    const fits = messages.sizes.every((size) => size <= maxMessageBytes);
    return fits ? batch : tooLarge(maxMessageBytes);
  } catch (error) {
    return malformed(`it does not decode (${describeError(error)})`);
  }
}

/** For the reply to a batch that is refused. It is 0 if the batch does not decode. */
export function numberOf(bytes: Uint8Array): number {
  try {
    return decodeBatch(bytes).number;
  } catch {
    return 0;
  }
}
