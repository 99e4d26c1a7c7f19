import type { Node } from '../../actors/api.js';
import { sample } from '../../core/choice.js';
import type { Entry } from '../../core/log.js';
import type { SimCluster } from '../cluster.js';
import type { Dice } from '../dice.js';
import type { SimNode } from '../node.js';
import { labelsIn } from '../witness.js';
import type { Workload } from '../workload.js';
import { Clerk, type Item } from './clerk.js';
import {
  Minutes,
  type AnnouncementMinute,
  type CommitMinute,
  type DecisionMinute,
  type Minute,
} from './minutes.js';
import { announcementIn, commitIn, decisionIn } from './outcomes.js';
import { Party, type Venue } from './party.js';

const PAUSE_MS = 300;
/** The longest is more than an exclusion takes, so that a slow node can be told from a dead one. */
const DELAYS_MS = [0, 0, 0, 5, 100, 700, 2500];

type Duty = (party: Party) => void;
/** A program's part in a key. */
type Part = (party: Party, forgets: boolean) => void;

/** Gives the nodes' programs things to agree on. One that starts again takes up all of them anew. */
export class Assembly implements Venue {
  readonly dice: Dice;
  readonly minutes = new Minutes();
  readonly clerk = new Clerk(this.minutes, (node) => {
    if (this.workload.isBusy && this.cluster.isRunning(node)) this.minutes.falseSuspicions++;
  });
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

  get now(): number {
    return this.cluster.world.scheduler.now;
  }

  add(api: Node, life: SimNode): void {
    const { context, onRecovery } = life;
    this.minutes.starts.push({ node: api.id, at: this.now });
    if (context) this.clerk.follow(context);
    life.onRecovery = (node) => {
      onRecovery?.(node);
      this.clerk.follow(node);
    };
    if (this.isOver) return;
    const party = new Party(this, life, api);
    this.all.push(party);
    party.join(this.dice.pick(DELAYS_MS));
    for (const duty of this.duties) duty(party);
  }

  /** Sees which messages came too late for their view, since a sender may die before it is told. */
  note({ context }: SimNode, { index, value }: Entry): void {
    const { sentIn, overtaken, dissolutions } = this.minutes;
    const view = context?.replica.registry.agreements.group.view.id ?? 0;
    const epoch = context?.replica.epoch;
    if (epoch?.record.index === index && !epoch.isTotal) dissolutions.add(view);
    for (const label of labelsIn(value)) {
      if ((sentIn.get(label) ?? view) >= view) continue;
      overtaken.add(label);
      this.workload.history.overtaken(label);
    }
  }

  /** Among so many different values. */
  decide(values: number): DecisionMinute {
    const { dice } = this;
    const minute: DecisionMinute = this.blankMinute(false);
    this.minutes.decisions.push(minute);
    this.open({ minute, read: (table) => decisionIn(table, minute.key) }, (party, forgets) => {
      const value = `value ${dice.integer(1, values)} of era ${minute.eras.length}`;
      party.decide(minute, value, dice.pick([0, 0, 0, 1, 300]), forgets);
    });
    return minute;
  }

  announce(sender: string, delayMs: number, isCalm = false): AnnouncementMinute {
    const minute: AnnouncementMinute = { ...this.blankMinute(isCalm), sender };
    this.minutes.announcements.push(minute);
    this.open(
      { minute, read: (table) => announcementIn(table, minute.key, sender) },
      (party, forgets) => party.hear(minute, delayMs, forgets),
    );
    return minute;
  }

  commit(participants: readonly string[], vetoChance: number, isCalm = false): CommitMinute {
    const { dice } = this;
    const minute: CommitMinute = { ...this.blankMinute(isCalm), participants };
    this.minutes.commits.push(minute);
    this.open({ minute, read: (table) => commitIn(table, minute.key) }, (party, forgets) =>
      party.vote(minute, !dice.chance(vetoChance), dice.pick(DELAYS_MS), forgets),
    );
    return minute;
  }

  private blankMinute<Offer, Outcome>(isCalm: boolean): Minute<Offer, Outcome> {
    const key = `key ${this.duties.length + 1}`;
    return { key, isCalm, calls: [], eras: [{ since: 0 }], forgets: [] };
  }

  /** Some keys are forgotten while calls are under way. All then do their part again, or the rest would wait. */
  private open<Outcome>(item: Omit<Item<Outcome>, 'forgotten'>, part: Part): void {
    const { dice } = this;
    const forgetChance = dice.pick([0, 0, 0, 0.5]);
    const duty: Duty = (party) => part(party, dice.chance(forgetChance));
    const forgotten = (index: number): void =>
      this.assign((party) => party.onceLogHas(index, () => duty(party)));
    this.clerk.add({ ...item, forgotten });
    this.assign(duty);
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
      const decide = (): unknown => this.decide(dice.pick([1, 2, 2, 9]));
      const announce = (): unknown => this.announce(dice.pick(ids), dice.pick(DELAYS_MS));
      const commit = (): unknown => this.commit(sample(dice, ids, dice.integer(1, 4)), 0.1);
      dice.pick(known ? [decide, decide, announce, commit] : [decide])();
      this.keepBusy();
    });
  }
}
