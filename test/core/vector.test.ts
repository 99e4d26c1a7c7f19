import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { join } from '../../core/vector.js';

it('joins any marks into the last slot of each stream, in order of stream', () => {
  const marks = fc.array(fc.record({ stream: fc.nat(5), slot: fc.nat(4) }));
  const property = fc.property(fc.array(marks, { maxLength: 3 }), (vectors) => {
    const lastOf = (stream: number) =>
      Math.max(0, ...vectors.flat().flatMap((mark) => (mark.stream === stream ? mark.slot : [])));
    const expected = [0, 1, 2, 3, 4, 5].map((stream) => ({ stream, slot: lastOf(stream) }));
    expect(join(...vectors)).toEqual(expected.filter(({ slot }) => slot > 0));
  });
  fc.assert(property, { seed: 1 });
});
