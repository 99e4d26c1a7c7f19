import type { NodeEvent } from '../../../machines/events.js';
import type { Dice } from '../../../sim/dice.js';
import type { Scheduler } from '../../../sim/scheduler.js';
import type { PeerMessage } from '../../../transport/messages.js';

export type MessageType = PeerMessage['type'];

export interface Conditions {
  readonly loss: number;
  /** The only types that can be lost; absent: all. */
  readonly lossyTypes?: readonly MessageType[];
  /** Types that never leave their sender, which is how a mechanism is switched off. */
  readonly blockedTypes?: readonly MessageType[];
  readonly latencyMs: readonly [least: number, most: number];
}

/** Below the gossip period of 10 ms, as the papers' models assume. */
export const LAN_LATENCY_MS = [0.5, 5] as const;

interface Receiver {
  tell(event: NodeEvent): void;
}

/** Carries messages as objects, and loses or delays each copy independently. */
export class Bus {
  /** Sees each message that leaves a node, before any copy is lost. */
  onSend: ((from: string, to: readonly string[], message: PeerMessage) => void) | undefined;
  private readonly receivers = new Map<string, Receiver>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly dice: Dice,
    public conditions: Conditions,
  ) {}

  attach(id: string, receiver: Receiver): void {
    this.receivers.set(id, receiver);
  }

  send(from: string, to: readonly string[], message: PeerMessage): void {
    const { loss, lossyTypes, blockedTypes, latencyMs } = this.conditions;
    if (blockedTypes?.includes(message.type)) return;
    this.onSend?.(from, to, message);
    const isLossy = lossyTypes?.includes(message.type) ?? true;
    const event = { ...snapshotOf(message), from };
    for (const id of to) {
      const receiver = this.receivers.get(id);
      if (!receiver || (isLossy && this.dice.chance(loss))) continue;
      this.scheduler.after(this.dice.between(...latencyMs), () => receiver.tell(event));
    }
  }
}

/** A voter goes on writing to its tally. Uncopied, later votes would travel in an earlier message. */
function snapshotOf(message: PeerMessage): PeerMessage {
  if (message.type !== 'round') return message;
  const choices = message.choices.map(({ marks, voters }) => ({ marks, voters: voters.slice() }));
  return { ...message, choices };
}
