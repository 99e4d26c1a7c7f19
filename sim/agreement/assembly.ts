import type { Node } from '../../actors/api.js';
import { sample } from '../../core/choice.js';
import type { Entry } from '../../core/log.js';
import type { SimCluster } from '../cluster.js';
import type { Dice } from '../dice.js';
import type { SimNode } from '../node.js';
import { labelsIn } from '../witness.js';
import type { Workload } from '../workload.js';
import {
  Minutes,
  type AnnouncementMinute,
  type CommitMinute,
  type DecisionMinute,
} from './minutes.js';
import { Party, type Venue } from './party.js';

const PAUSE_MS = 300;
/** The longest is more than an exclusion takes, so that a slow node can be told from a dead one. */
const DELAYS_MS = [0, 0, 0, 5, 100, 700, 2500];

type Duty = (party: Party) => void;

/** Gives the nodes' programs things to agree on. One that starts again takes up all of them anew. */
export class Assembly implements Venue {
  readonly dice: Dice;
  readonly minutes = new Minutes();
  readonly problems: string[] = [];
  isOver = false;
  private readonly all: Party[] = [];
  private readonly duties: Duty[] = [];

  constructor(
    readonly cluster: SimCluster,
    readonly workload: Workload,
  ) {
    this.dice = cluster.world.dice.fork();
    this.keepBusy();
  }

  get parties(): Party[] {
    return this.all.filter(({ life }) => life.process.isAlive);
  }

  add(api: Node, life: SimNode): void {
    if (this.isOver) return;
    const party = new Party(this, life, api);
    this.all.push(party);
    party.join(this.dice.pick(DELAYS_MS));
    for (const duty of this.duties) duty(party);
  }

  /** Sees which messages came too late for their view, since a sender may die before it is told. */
  note({ context }: SimNode, { value }: Entry): void {
    const { sentIn, overtaken } = this.minutes;
    const view = context?.replica.registry.agreements.group.view.id ?? 0;
    for (const label of labelsIn(value)) {
      if ((sentIn.get(label) ?? view) >= view) continue;
      overtaken.add(label);
      this.workload.history.overtaken(label);
    }
  }

  /** Among so many different values. */
  decide(values: number, mayForget = false): DecisionMinute {
    const { dice } = this;
    const minute = { key: this.nextKey(), proposed: [], told: [], forgettings: 0 };
    this.minutes.decisions.push(minute);
    this.assign((party) => {
      const [value, forgets] = [`value ${dice.integer(1, values)}`, mayForget && dice.chance(0.2)];
      party.decide(minute, value, dice.pick([0, 0, 0, 1, 300]), forgets);
    });
    return minute;
  }

  announce(sender: string, delayMs: number, isCalm = false): AnnouncementMinute {
    const minute = { key: this.nextKey(), sender, isCalm, sent: [], told: [] };
    this.minutes.announcements.push(minute);
    this.assign((party) => party.hear(minute, delayMs));
    return minute;
  }

  commit(participants: readonly string[], vetoChance: number, isCalm = false): CommitMinute {
    const { dice } = this;
    const minute = { key: this.nextKey(), participants, isCalm, votes: [], told: [] };
    this.minutes.commits.push(minute);
    this.assign((party) => party.vote(minute, !dice.chance(vetoChance), dice.pick(DELAYS_MS)));
    return minute;
  }

  private nextKey(): string {
    return `key ${this.duties.length + 1}`;
  }

  private assign(duty: Duty): void {
    this.duties.push(duty);
    this.parties.forEach(duty);
  }

  private keepBusy(): void {
    const { dice, cluster } = this;
    cluster.world.scheduler.after(dice.between(0, PAUSE_MS), () => {
      if (!this.workload.isBusy) return;
      // A node that is yet to be added would be refused as a mistake.
      const known = cluster.running.find(({ context }) => context?.replica.epoch)?.context;
      const ids = known?.config.nodes.map(({ id }) => id) ?? [];
      const decide = (): unknown => this.decide(dice.pick([1, 2, 2, 9]), dice.chance(0.15));
      const announce = (): unknown => this.announce(dice.pick(ids), dice.pick(DELAYS_MS));
      const commit = (): unknown => this.commit(sample(dice, ids, dice.integer(1, 4)), 0.1);
      dice.pick(known ? [decide, decide, announce, commit] : [decide])();
      this.keepBusy();
    });
  }
}
