import type { NodeContext } from '../../machines/context.js';
import { Scope, type Agreements } from '../../machines/registry/agreements.js';
import type { Instances } from '../../machines/registry/instances.js';
import type { AgreementRecord, RecordOf } from '../../machines/registry/records.js';
import type { Minute, Minutes } from './minutes.js';

/** One key, and how to find its outcome in a table. */
export interface Item<Outcome> {
  readonly minute: Minute<unknown, Outcome>;
  readonly read: (instances: Instances) => Outcome | undefined;
  /** Told the index of each entry that forgets it. */
  readonly forgotten: (index: number) => void;
}

/** One record, about to be applied. */
interface Step {
  readonly table: Agreements;
  readonly index: number;
  readonly session: string;
  readonly apply: () => void;
}

/** Notes what the log's records do, on whichever node is first to apply each. */
export class Clerk {
  private readonly items = new Map<string, Item<unknown>>();
  /** Kept apart from the nodes' own table, which is what is being checked. */
  private readonly challenged = new Set<string>();
  private latest: { readonly index: number; readonly table?: Agreements } = { index: 0 };

  constructor(
    private readonly minutes: Minutes,
    private readonly excludedForSilence: (node: string) => void,
  ) {}

  add<Outcome>(item: Item<Outcome>): void {
    this.items.set(item.minute.key, item);
  }

  follow({ replica }: NodeContext): void {
    const table = replica.registry.agreements;
    const original = table.apply.bind(table);
    table.apply = (record, batch, offset, isOrdered) => {
      const apply = (): void => original(record, batch, offset, isOrdered);
      const index = replica.log.length + 1;
      if (isOrdered && index > this.latest.index) this.latest = { index, table };
      if (this.latest.index !== index || this.latest.table !== table) apply();
      else this.note(record, { table, index, session: batch.sender, apply });
    };
  }

  /** Ends each key's last era. */
  close(instances: Instances): void {
    for (const { minute, read } of this.items.values()) {
      const era = minute.eras.at(-1);
      if (era) era.logged = read(instances);
    }
  }

  private note(record: AgreementRecord, step: Step): void {
    if (record.type === 'agreement.forget') this.noteForget(record.key, step);
    else if (record.type !== 'agreement.exclude') step.apply();
    else if (record.scope === Scope.GROUP) this.noteDrop(record.node, step);
    else this.noteExclusion(record, step);
    if (record.type === 'agreement.challenge') this.challenged.add(record.node);
    if (record.type === 'agreement.respond' || record.type === 'agreement.join')
      this.challenged.delete(record.node);
  }

  private noteForget(key: string, { table: { instances }, index, apply }: Step): void {
    const item = this.items.get(key);
    const [era, logged] = [item?.minute.eras.at(-1), item?.read(instances)];
    const wasKnown = instances.has(key);
    apply();
    if (!item || !era || !wasKnown || instances.has(key)) return;
    era.logged = logged;
    item.minute.eras.push({ since: index });
    item.forgotten(index);
  }

  private noteExclusion({ key, node }: RecordOf<'agreement.exclude'>, step: Step): void {
    const { table, index, session, apply } = step;
    const item = this.items.get(key);
    const era = item?.minute.eras.at(-1);
    const wasOpen = item?.read(table.instances) === undefined;
    apply();
    if (!era || !wasOpen || item?.read(table.instances) === undefined) return;
    const [by = ''] = session.split('-');
    era.exclusion = { node, by, index, isUnresponsive: this.challenged.has(node) };
    if (era.exclusion.isUnresponsive) this.excludedForSilence(node);
  }

  private noteDrop(node: string, { table: { group }, apply }: Step): void {
    const before = group.view.id;
    apply();
    if (group.view.id === before || !this.challenged.has(node)) return;
    this.minutes.unresponsive.set(group.view.id, node);
    this.excludedForSilence(node);
  }
}
