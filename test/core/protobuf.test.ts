import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { decodeBatch, encodeBatch } from '../../transport/batch.js';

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
