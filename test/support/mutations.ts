import type { Dice } from '../../sim/dice.js';

/** The longest varints and lengths, which a careless reader would allocate for. */
const EXTREMES = [
  [0],
  [255],
  [255, 255, 255, 255, 7],
  [255, 255, 255, 127],
  [...Array(9).fill(255), 1],
];

/** The bytes with one kind of damage. */
export function mutated(dice: Dice, bytes: Uint8Array): Buffer {
  const at = dice.integer(0, Math.max(0, bytes.length - 1));
  const splice = (removed: number, added: Iterable<number>) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from([...added]), bytes.subarray(at + removed)]);
  const extreme = dice.pick(EXTREMES);
  const length = dice.integer(1, 40);
  return dice.pick([
    () => splice(1, [bytes[at] ^ (1 << dice.integer(0, 7))]),
    () => splice(1, [dice.integer(0, 255)]),
    () => splice(1, extreme),
    () => splice(extreme.length, extreme),
    () => splice(length, []),
    () => splice(0, bytes.subarray(at, at + length)),
    () => splice(bytes.length, []),
  ])();
}
