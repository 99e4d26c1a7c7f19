import { encode, readerOf, type Input, type Plain } from '../core/protobuf.js';
import { tutti } from './generated/codec.js';

export type Bearing = Plain<tutti.Bearing>;

export function encodeBearing(bearing: Input<tutti.Bearing.$Properties>): Uint8Array {
  return encode(tutti.Bearing, bearing);
}

export function decodeBearing(bytes: Uint8Array): Bearing {
  return tutti.Bearing.decode(readerOf(bytes));
}
