import { encode, readerOf, type Input, type Plain } from '../core/protobuf.js';
import { tutti } from './generated/codec.js';

export type Epoch = Plain<tutti.Epoch>;
export type Layout = Plain<tutti.Layout>;
export type Member = Plain<tutti.Member>;
export type Roster = Plain<tutti.Roster>;
export const Standing = tutti.Member.Standing;
export type Excerpt = Plain<tutti.Excerpt>;
export type KeyedValue = Plain<tutti.Pick>;
export type Piece = Plain<tutti.Piece>;
export type Stamp = Plain<tutti.Stamp>;
export type Value = Plain<tutti.Value>;

export function encodeValue(value: Input<tutti.Value.$Properties>): Uint8Array {
  return encode(tutti.Value, value);
}

export function decodeValue(bytes: Uint8Array): Value {
  return tutti.Value.decode(readerOf(bytes));
}

/** Whether an entry was written under `uniform: false`, where stamps have no time. */
export function isUnilateral(stamp: Stamp | null | undefined): boolean {
  return stamp?.time === null;
}
