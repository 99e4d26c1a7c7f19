import { sample } from '../../core/choice.js';
import type { EpochInput } from '../context.js';

export interface VotingOptions {
  readonly faults: number;
  readonly fanout: number;
  readonly deterministic: boolean;
}

export interface VoterInput extends EpochInput {
  readonly options: VotingOptions;
}

/** Who votes in an epoch, as one of them sees it. */
export class Electorate {
  readonly size: number;
  /** This node's place among the voters. */
  readonly place: number;
  /** This node's group, itself included: their places, and their ids. */
  readonly groupPlaces: readonly number[];
  readonly group: readonly string[];
  private readonly others: readonly string[];

  constructor(private readonly input: VoterInput) {
    const { node, epoch } = input;
    const { voters } = epoch.record.layout;
    this.size = voters.length;
    this.place = voters.findIndex((voter) => voter.node === node.self);
    const own = voters[this.place];

    this.groupPlaces = voters.flatMap(({ group }, place) => (group === own?.group ? [place] : []));
    this.group = voters.filter(({ group }) => group === own?.group).map((voter) => voter.node);
    this.others = voters.map((voter) => voter.node).filter((id) => id !== node.self);
  }

  /** The votes that end a round: n − f. */
  get quorum(): number {
    return this.size - this.input.options.faults;
  }

  /** Whom to gossip to. */
  targets(): string[] {
    const { node, options } = this.input;
    const { membership } = node;
    const likelyUp = membership ? this.others.filter((id) => !membership.isSuspected(id)) : [];
    return sample(node.random, likelyUp.length > 0 ? likelyUp : this.others, options.fanout);
  }
}
