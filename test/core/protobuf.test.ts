import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { lendJoined } from '../../core/protobuf.js';
import { decodeBatch, encodeBatch, lendBatch } from '../../transport/batch.js';

const withNumber = (number: number) =>
  encodeBatch({ sender: 's', number, lowestPending: 1, since: 0, messages: new Uint8Array(0) });

it('reads every safe integer of a 64-bit field as that very number', () => {
  const property = fc.property(fc.maxSafeNat(), (number) => {
    expect(decodeBatch(withNumber(number)).number).toBe(number);
  });
  fc.assert(property, { seed: 1, examples: [[0], [2 ** 32], [Number.MAX_SAFE_INTEGER]] });
});

it('refuses one that a number cannot hold', () => {
  expect(() => decodeBatch(withNumber(2 ** 53))).toThrow(/exceeds 2\^53/);
});

it('reads each text as itself, whichever were read before', () => {
  const withSender = (sender: string) =>
    encodeBatch({ sender, number: 1, lowestPending: 1, since: 0, messages: new Uint8Array(0) });
  const text = fc.oneof(fc.string({ maxLength: 2 }), fc.string({ unit: 'binary', maxLength: 80 }));
  const property = fc.property(fc.array(text), (texts) => {
    expect(texts.map((each) => decodeBatch(withSender(each)).sender)).toEqual(texts);
  });
  // "Aa" and "BB" have one hash.
  fc.assert(property, { seed: 1, numRuns: 500, examples: [[['Aa', 'BB', 'Aa', 'é', 'Ã©', '']]] });
});

it('keeps what it has encoded apart from what it lends, and gets over a failure', () => {
  const fields = { sender: 's', number: 1, lowestPending: 1, since: 0 };
  const kept = encodeBatch({ ...fields, messages: lendJoined([Buffer.of(1), Buffer.of(2, 3)]) });
  expect(() => lendBatch({ ...fields, messages: null as never })).toThrow();
  expect(decodeBatch(lendBatch({ ...fields, messages: Buffer.of(9) })).messages).toEqual(
    Buffer.of(9),
  );
  expect(decodeBatch(kept).messages).toEqual(Buffer.of(1, 2, 3));
});
