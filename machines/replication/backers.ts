import { hasHealthyDisk, type EpochInput } from '../context.js';

/** Whether this node's acceptor still helps to extend the epoch. */
export function mayVote({ node, epoch }: EpochInput): boolean {
  return epoch.votesHere && !node.replica.votes.promised?.sealing;
}

/** A leader whose majority includes a hung disk would keep its office and decide nothing. */
export function canBack(input: EpochInput): boolean {
  return mayVote(input) && hasHealthyDisk(input.node);
}

/** Who supports a candidacy, or has lately answered a leader's heartbeats. */
export class Backers {
  /** Whether every acceptor answered the heartbeat before the last. */
  wereUnanimous = false;
  private readonly nodes = new Set<string>();
  /** Heartbeats since a majority last answered. Counted, not timed: a pause of ours is no loss. */
  private unanswered = 0;

  constructor(private readonly input: EpochInput) {}

  get areMajority(): boolean {
    return this.input.epoch.isQuorum(this.nodes);
  }

  get haveLongBeenSilent(): boolean {
    const { heartbeatMs, electionTimeoutMs } = this.input.node.config.timing;
    return this.unanswered * heartbeatMs > electionTimeoutMs;
  }

  add(node: string): void {
    this.nodes.add(node);
  }

  noteHeartbeat(): void {
    if (hasHealthyDisk(this.input.node)) this.nodes.add(this.input.node.self);
    this.wereUnanimous = this.input.epoch.acceptorsNotIn(this.nodes).length === 0;
    if (this.areMajority) {
      this.nodes.clear();
      this.unanswered = 0;
    } else {
      this.unanswered++;
    }
  }

  explainSilence(): void {
    const { node, epoch } = this.input;
    const silent = epoch.acceptorsNotIn(this.nodes).join(', ');
    node.logger.warn(`Stepping down for want of a majority: no answer from ${silent}.`);
  }
}
