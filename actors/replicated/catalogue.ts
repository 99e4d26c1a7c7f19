// The cluster's actors by name, for a program that does not host them or is unable to.
import { compareText } from '../../core/sorted.js';
import type { ActorListing, CallOptions } from './api.js';
import { patienceOf } from './patience.js';
import { checkName } from './replicate.js';
import type { Stage } from './stage.js';

export async function listActors(stage: Stage, options: CallOptions = {}): Promise<ActorListing[]> {
  const patience = patienceOf(stage.clock, options);
  stage.use();
  await stage.courier.ask({ type: 'barrier' }, patience);
  const listed = [...stage.registry.byId.values()].map(({ name, version }) => ({ name, version }));
  return listed.sort((left, right) => compareText(left.name, right.name));
}

export async function deleteActor(
  stage: Stage,
  given: unknown,
  options: CallOptions = {},
): Promise<boolean> {
  const [name, patience] = [checkName(given), patienceOf(stage.clock, options)];
  stage.use();
  await stage.courier.ask({ type: 'barrier' }, patience);
  const id = stage.registry.byName.get(name)?.id;
  return id !== undefined && (await stage.courier.ask({ type: 'erase', id }, patience)) !== 'gone';
}
