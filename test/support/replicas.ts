import type { AnyActorLogic } from 'xstate';
import type { ReplicatedActor, ReplicateOptions } from '../../actors/replicated/api.js';
import type { Scenario } from './scenario.js';

/** Hosts an actor on a simulated node. */
export function host<Logic extends AnyActorLogic>(
  cluster: Scenario,
  id: string,
  logic: Logic,
  options: ReplicateOptions<AnyActorLogic> & { name?: string } = {},
) {
  const { name = 'actor', ...rest } = options;
  return cluster.world.finish(
    cluster.api(id).replicate(name, logic as AnyActorLogic, rest),
  ) as Promise<ReplicatedActor<Logic>>;
}

/** On each node in turn, so that the first is the owner. */
export async function hostOn<Logic extends AnyActorLogic>(
  cluster: Scenario,
  ids: readonly string[],
  logic: Logic | ((id: string) => Logic),
) {
  const replicas: ReplicatedActor<Logic>[] = [];
  for (const id of ids)
    replicas.push(await host(cluster, id, typeof logic === 'function' ? logic(id) : logic));
  return replicas;
}

export function errorsOf(cluster: Scenario) {
  return cluster.lives.flatMap(({ logs }) =>
    logs.filter(({ level }) => level === 'error').map(({ message }) => message),
  );
}

/** Waits until the actor has come to rest, and a checkpoint holds all its steps. */
export function stored(cluster: Scenario, name = 'actor') {
  return cluster.until(() =>
    cluster.running.every(
      ({ self }) => cluster.replica(self.id).registry.byName.get(name)?.tail.length === 0,
    ),
  );
}
