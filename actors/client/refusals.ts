import type { NodeConfig } from '../../core/cluster.js';
import { TuttiError, type ErrorCode } from '../../core/errors.js';
import { printable } from '../../core/text.js';
import { Reason, type Refusal } from '../../transport/frame.js';

const CODES: Partial<Record<Refusal['reason'], ErrorCode>> = {
  [Reason.OTHER_CLUSTER]: 'WRONG_CLUSTER',
  [Reason.WRONG_PLACE]: 'WRONG_CLUSTER',
  [Reason.FULL]: 'OVERLOADED',
  [Reason.UNAUTHORIZED]: 'UNAUTHORIZED',
};

export function errorOf(endpoint: string, { reason, text }: Refusal): TuttiError {
  const message = `${endpoint} refused the connection: ${printable(text)}.`;
  return new TuttiError(CODES[reason] ?? 'INCOMPATIBLE', message);
}

/** Which nodes have refused a client since one last answered it. */
export class Refusals {
  latest: TuttiError | undefined;
  private readonly codes = new Map<string, ErrorCode>();

  get count(): number {
    return this.codes.size;
  }

  note({ clientEndpoint }: NodeConfig, refusal: Refusal): TuttiError {
    this.latest = errorOf(clientEndpoint, refusal);
    this.codes.set(clientEndpoint, this.latest.code);
    return this.latest;
  }

  /** A node or two may lack a new key. Once most refuse it, those that are down would too. */
  barMostOf(nodes: number): boolean {
    return 2 * [...this.codes.values()].filter((code) => code === 'UNAUTHORIZED').length > nodes;
  }

  clear(): void {
    this.codes.clear();
    this.latest = undefined;
  }
}
