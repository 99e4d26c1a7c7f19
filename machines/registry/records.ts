import type { Plain } from '../../core/protobuf.js';
import { decodeBatch, decodeMessages, type Messages } from '../../transport/batch.js';
import { registry } from '../../transport/generated/codec.js';
import { recordCodec, type OfType, type RegistryRecord } from '../../transport/messages.js';
import { decodeValue } from '../../transport/value.js';

export type RecordOf<Type extends RegistryRecord['type']> = OfType<RegistryRecord, Type>;
export type AgreementRecord = RecordOf<`agreement.${string}` & RegistryRecord['type']>;
export type Step = Plain<registry.Step>;
export const Cause = registry.Step.Cause;
export type Cause = registry.Step.Cause;

/**
 * `unordered`: the epoch has no total order. `gone`: the actor is deleted. `outdated`, `premature`:
 * the record is of an earlier version than the actor, or of a later one. `idle`: it changes nothing.
 */
export type Verdict = 'done' | 'idle' | 'unordered' | 'gone' | 'outdated' | 'premature' | 'full';

export function isOfAgreement(record: RegistryRecord): record is AgreementRecord {
  return record.type.startsWith('agreement.');
}

/** A batch's records. One of a kind that only a later release knows is absent. */
export function recordsIn({ sizes, payloads }: Messages): (RegistryRecord | undefined)[] {
  let end = 0;
  return sizes.map((size) => recordCodec.decode(payloads.subarray(end, (end += size))));
}

export function mayCreateActor(value: Uint8Array): boolean {
  const internal = decodeValue(value)
    .batches.map(decodeBatch)
    .filter((batch) => batch.internal);
  return internal.some(({ messages }) =>
    recordsIn(decodeMessages(messages)).some((record) => record?.type === 'open'),
  );
}
