import type { SpreadMessage } from '../../dissemination/contract.js';
import type { OverlayWorld } from '../../sim/overlay/world.js';

export interface Sent {
  readonly from: string;
  readonly to: string;
  readonly message: SpreadMessage;
}

/** Records all that is sent from now on, and loses what the rule picks. */
export function watch(world: OverlayWorld, isLost: (sent: Sent) => boolean = () => false): Sent[] {
  const log: Sent[] = [];
  world.network.filter = (from, to, message) => {
    log.push({ from, to, message });
    return !isLost({ from, to, message });
  };
  return log;
}

export function ofType(log: readonly Sent[], type: SpreadMessage['type']): Sent[] {
  return log.filter(({ message }) => message.type === type);
}
