import type { Ballot, Slot } from '../../core/log.js';
import { compareText } from '../../core/sorted.js';

/** Positive if `left` outranks `right`. Any ballot outranks none. */
export function compareBallots(left: Ballot, right: Ballot | undefined): number {
  if (!right) return 1;
  return (
    Number(left.sealing) - Number(right.sealing) ||
    left.round - right.round ||
    compareText(left.node, right.node) ||
    compareText(left.nonce, right.nonce)
  );
}

export function compareSlots(left: Slot, right: Slot): number {
  return left.stream - right.stream || left.slot - right.slot;
}

/** Before every slot, since slots count from 1. */
export const BEFORE_ALL_SLOTS: Slot = { stream: 0, slot: 0 };

export function slotKey({ stream, slot }: Slot): string {
  return `${stream}:${slot}`;
}
