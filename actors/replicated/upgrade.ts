// Takes an actor to a later version. Only the old code knows what the old events meant, so the actor
// is first frozen until one of its hosts has stored a checkpoint that leaves none of them over.
import type { AnyActorLogic } from 'xstate';
import { describeError, TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import type { ActorEntry } from '../../machines/registry/actor-entry.js';
import { Cause } from '../../machines/registry/records.js';
import type { ReplicateOptions } from './api.js';
import { partsOf } from './checkpoints.js';
import { migrated } from './migration.js';
import { bide, type Patience } from './patience.js';
import { takeStep } from './steps.js';
import type { Stage } from './stage.js';
import { Tree } from './tree.js';

export interface Upgrade {
  readonly name: string;
  readonly logic: AnyActorLogic;
  readonly version: number;
  readonly migrate: ReplicateOptions<AnyActorLogic>['migrate'];
  readonly patience: Patience;
}

/** The new checkpoint, once the new machine has been seen to take it up. */
function carryOver({ name, logic, version, migrate }: Upgrade, entry: ActorEntry): Uint8Array {
  if (!migrate) {
    const message = `actor ${quote(name)} is at version ${entry.version}; give migrate to take it to version ${version}.`;
    throw new TuttiError('INCOMPATIBLE', message);
  }
  if (entry.base === 0) return entry.checkpoint;
  try {
    const text = migrated(Buffer.from(entry.checkpoint).toString(), logic, (state) =>
      migrate(state, entry.version),
    );
    const trial = new Tree({ name, logic, sentFromOutside: () => undefined });
    trial.restore(text);
    const step = { id: entry.id, version, cause: Cause.UPGRADED, date: 0, subject: 0, text: '' };
    const outcome = takeStep(trial, entry.seed, entry.steps + 1, step);
    if (!outcome.isDone) throw outcome.error;
    return Buffer.from(text);
  } catch (error) {
    const message = `actor ${quote(name)} stays at version ${entry.version}, as its migration has failed: ${describeError(error)}`;
    throw new TuttiError('INCOMPATIBLE', message, { cause: error });
  }
}

/** When it resolves the actor may be at any version, or gone: the caller looks again. */
export async function upgrade(around: Stage, wish: Upgrade): Promise<void> {
  const { courier, clock, self: node } = around;
  const { name, version, patience } = wish;
  const first = around.registry.byName.get(name);
  if (!first || first.version >= version) return;
  const { id, version: old } = first;
  carryOver(wish, first);
  around.upgrades.add(wish);
  try {
    await courier.ask({ type: 'freeze', id, version, node }, patience);
    for (;;) {
      const entry = around.registry.byId.get(id);
      if (entry?.version !== old || entry.wantedVersion !== version) return;
      if (entry.isStored) {
        const parts = partsOf(
          { id, version, steps: entry.base, date: clock.date() },
          carryOver(wish, entry),
        );
        await Promise.all(parts.map((part) => courier.ask(part, patience)));
        return;
      }
      if (entry.hosts.length === 0) throw unreplayable(entry, version);
      const cause = `no host of version ${old} has stored actor ${quote(name)}: one of its actions may still run`;
      await bide(clock, patience, cause);
    }
  } catch (error) {
    courier.insist(
      { type: 'freeze', id, version: old, node },
      () => around.registry.byId.get(id)?.version === old,
    );
    throw error;
  } finally {
    around.upgrades.delete(wish);
  }
}

function unreplayable({ name, version }: ActorEntry, wanted: number): TuttiError {
  const message =
    `actor ${quote(name)} has events that only version ${version} can apply, and no node hosts that; ` +
    `replicate it with that machine first, on this node or any other, and then with version ${wanted}.`;
  return new TuttiError('INCOMPATIBLE', message);
}
