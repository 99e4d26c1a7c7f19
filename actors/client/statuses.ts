import { NODE_ROLES, type ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';
import type { Clock, Timer } from '../../core/host.js';
import { presentOrdering } from '../../machines/reigns.js';
import type { ClientReply, ClientRequest, OfType } from '../../transport/messages.js';
import type { ClusterStatus } from '../api.js';
import type { Findings } from '../survey.js';

/** Time to pass over two frozen nodes, and for a third to wait for them in turn. */
const ELECTION_TIMEOUTS = 4;

interface Waiter {
  readonly resolve: (findings: Findings) => void;
  readonly reject: (error: TuttiError) => void;
  readonly timer: Timer;
}

interface StatusesOptions {
  readonly config: ClusterConfig;
  readonly clock: Clock;
  readonly send: (request: ClientRequest) => void;
  readonly trouble: () => string;
}

export function statusOf(
  name: string,
  { strategy, epoch, leader, nodes, blockage, reigns }: Findings,
): ClusterStatus {
  const { dissemination } = presentOrdering(reigns);
  return {
    name,
    strategy,
    ...(dissemination !== null && { dissemination }),
    epoch,
    leader,
    nodes: nodes.map(({ id, roles, position, digest, disorder }) => ({
      id,
      up: position !== null,
      roles: NODE_ROLES.filter((role) => roles.includes(role)),
      position,
      digest,
      ...(disorder ? { disorder } : {}),
    })),
    ...(blockage && {
      blocked: { reason: blockage.reason, nodes: blockage.nodes, count: blockage.count },
    }),
  };
}

/** The calls of `status` that wait for a node's answer. */
export class Statuses {
  private readonly waiters = new Map<number, Waiter>();
  private lastId = 0;

  constructor(private readonly options: StatusesOptions) {}

  ask(): Promise<Findings> {
    const { config, clock, send, trouble } = this.options;
    const id = (this.lastId = (this.lastId + 1) >>> 0);
    return new Promise((resolve, reject) => {
      const timer = clock.after(ELECTION_TIMEOUTS * config.timing.electionTimeoutMs, () => {
        this.take(id)?.reject(new TuttiError('UNAVAILABLE', `${trouble()}.`));
      });
      this.waiters.set(id, { resolve, reject, timer });
      send({ type: 'statusRequest', id });
    });
  }

  noteReply(reply: OfType<ClientReply, 'statusReply'>): void {
    this.take(reply.id)?.resolve(reply);
  }

  resend(): void {
    for (const id of this.waiters.keys()) this.options.send({ type: 'statusRequest', id });
  }

  failAll(error: TuttiError): void {
    for (const id of this.waiters.keys()) this.take(id)?.reject(error);
  }

  private take(id: number): Waiter | undefined {
    const waiter = this.waiters.get(id);
    waiter?.timer.cancel();
    this.waiters.delete(id);
    return waiter;
  }
}
