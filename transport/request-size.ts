// Requests are decoded before the caller's rights are known, so their size is judged undecoded.
import { MAX_REQUEST_BYTES, MiB } from '../core/limits.js';
import { readerOf } from '../core/protobuf.js';

const LENGTH_DELIMITED = 2;
/** Of `ClientRequest.submit` and `Submit.batch`. */
const SUBMIT_TAG = (2 << 3) | LENGTH_DELIMITED;
const BATCH_TAG = (1 << 3) | LENGTH_DELIMITED;

export function refuseLargeRequests(requests: readonly Uint8Array[]): void {
  const bytes = requests.reduce((sum, request) => sum + request.length, 0);
  if (bytes <= MAX_REQUEST_BYTES) return;
  const batchBytes = requests.reduce((sum, request) => sum + sizeOfBatchIn(request), 0);
  if (bytes - batchBytes > MAX_REQUEST_BYTES)
    throw new Error(`it has more than ${MAX_REQUEST_BYTES / MiB} MiB beside its batches`);
}

function sizeOfBatchIn(request: Uint8Array): number {
  const reader = readerOf(request);
  if (request.length === 0 || reader.uint32() !== SUBMIT_TAG) return 0;
  const submit = readerOf(reader.bytes());
  return submit.len > 0 && submit.uint32() === BATCH_TAG ? submit.bytes().length : 0;
}
