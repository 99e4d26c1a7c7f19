import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { decodeValue, encodeValue } from '../../../actors/replicated/values.js';

const roundTrip = (value: unknown) => decodeValue(encodeValue('event', value));

it('gives back any value that it takes', () => {
  const key = fc.oneof(fc.string(), fc.constantFrom('$', 'v', '__proto__'));
  const values = fc.anything({
    key,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    stringUnit: 'binary',
  });
  fc.assert(
    fc.property(values, (value) =>
      expect(fc.stringify(roundTrip(value))).toBe(fc.stringify(value)),
    ),
    { seed: 1, numRuns: 500 },
  );
});

it('keeps bytes, a lone surrogate, and what matters of an error', () => {
  const value = [Uint8Array.of(1, 2), Buffer.from('x'), '\ud800'];
  expect(roundTrip(value)).toStrictEqual(value);
  const error = roundTrip(Object.assign(new TypeError('no'), { code: 7, socket: { close() {} } }));
  expect(error).toBeInstanceOf(TypeError);
  expect({ ...(error as Error), message: (error as Error).message }).toEqual({
    message: 'no',
    code: 7,
  });
});

const circle: Record<string, unknown> = {};
circle.self = circle;

it.each([
  [{ items: [1, { done: () => 1 }] }, 'event.items[1].done is a function'],
  [{ 'a b': new Map([['k', Symbol()]]) }, 'event["a b"].get("k") is a symbol'],
  [{ price: new (class Money {})() }, 'event.price is an instance of Money'],
  [{ list: new (class Stack extends Array {})() }, 'event.list is an instance of Stack'],
  [{ when: Promise.resolve() }, 'event.when is an instance of Promise'],
  [{ list: Array(2) }, 'event.list[0] is a hole'],
  [{ [Symbol('id')]: 1 }, 'event[Symbol(id)] is under a symbol'],
  [circle, '.self… is circular'],
])('refuses case %# with its path', (value, message) => {
  expect(() => encodeValue('event', value)).toThrow(message);
});
