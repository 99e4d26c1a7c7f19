// What agreement owes once the faults are over: every call ends; a slow node is not excluded; and one
// that is cut off is, and learns so afterwards.
import { NO_BYTES } from '../../core/log.js';
import { checkAgreement } from '../checker/agreement.js';
import type { Assembly } from './assembly.js';

const PATIENCE_MS = 30_000;

type Problem = string | undefined;

export async function verdictOn(assembly: Assembly, toleratedFailures: number): Promise<string[]> {
  const { cluster, problems, minutes } = assembly;
  const isOrdered = cluster.running.every(({ context }) => context?.replica.epoch?.isTotal);
  const stall = isOrdered
    ? ((await comeToRest(assembly)) ??
      (await calm(assembly)) ??
      (toleratedFailures > 0 ? await cutOneOff(assembly) : undefined))
    : undefined;
  assembly.isOver = true;
  for (const party of assembly.parties) party.leave();
  const last = stall ?? (await endCalls(assembly));
  const isLevel = await within(assembly, () => hasOneTable(assembly));
  const table = cluster.running[0]?.context?.replica.registry.agreements;
  if (table) assembly.clerk.close(table.instances);
  return [
    ...checkAgreement(minutes),
    ...problems,
    ...(last ? [last] : []),
    ...(isLevel ? [] : ['the nodes ended with different tables, or with picks that the log lacks']),
  ];
}

function within({ cluster }: Assembly, condition: () => boolean): Promise<boolean> {
  return cluster.world.scheduler.runUntil(condition, PATIENCE_MS);
}

function hasOneTable({ cluster }: Assembly): boolean {
  const replicas = cluster.running.map(({ context }) => context?.replica);
  if (new Set(replicas.map((replica) => replica?.log.length)).size > 1) return false;
  if (replicas.some((replica) => replica?.picks.size !== 0)) return false;
  const [first = NO_BYTES, ...rest] = replicas.map((each) => each?.registry.save() ?? NO_BYTES);
  return rest.every((table) => Buffer.compare(table, first) === 0);
}

async function endCalls(assembly: Assembly, but?: string): Promise<Problem> {
  const waiting = (): Assembly['parties'] =>
    assembly.parties.filter(({ id, pending }) => id !== but && pending.size > 0);
  if (await within(assembly, () => waiting().length === 0)) return undefined;
  return waiting()
    .map(({ id, pending: [call] }) => `${call?.what ?? ''} did not end on ${id}`)
    .join('; ');
}

/** The view that all have, if it is of just the nodes that are up and within reach. */
function commonView({ parties }: Assembly, but?: string): number | undefined {
  const members = parties.filter(({ id, life }) => id !== but && !life.self.topics);
  const view = members[0]?.group?.view;
  const isCommon = members.every(
    ({ id, group }) => group?.view.id === view?.id && view?.members.includes(id),
  );
  return isCommon && (view?.members.length ?? 0) === members.length ? (view?.id ?? 0) : undefined;
}

async function comeToRest(assembly: Assembly, but?: string): Promise<Problem> {
  const problem = await endCalls(assembly, but);
  if (problem ?? (await within(assembly, () => commonView(assembly, but) !== undefined)))
    return problem;
  return 'Memb3: the group did not come to a view of just the nodes within reach';
}

async function calm(assembly: Assembly): Promise<Problem> {
  const { cluster, dice, parties } = assembly;
  const { electionTimeoutMs } = cluster.config.timing;
  const ids = parties.map(({ id }) => id);
  // A challenge that the last fault began has its time.
  await cluster.world.scheduler.runFor(electionTimeoutMs);
  const stall = await comeToRest(assembly);
  if (stall) return stall;
  const view = commonView(assembly);
  assembly.decide(1);
  assembly.announce(dice.pick(ids), 3 * electionTimeoutMs, true);
  assembly.commit(ids, 0, true);
  const problem = await endCalls(assembly);
  return (
    problem ??
    (commonView(assembly) === view ? undefined : 'Memb4: the view changed without a fault')
  );
}

async function cutOneOff(assembly: Assembly): Promise<Problem> {
  const { cluster, dice } = assembly;
  const { ids, config } = cluster;
  const spared = dice.pick(config.nodes.filter(({ roles }) => roles.includes('broadcaster'))).id;
  const victim = dice.pick(ids.filter((id) => id !== spared));
  const others = ids.filter((id) => id !== victim);
  const heal = cluster.partition([victim], others);
  assembly.decide(2);
  const announcement = assembly.announce(victim, 0);
  const commit = assembly.commit(ids, 0);
  const problem = await comeToRest(assembly, victim);
  heal();
  if (problem) return `without ${victim}, ${problem}`;
  if ([announcement, commit].some(({ eras }) => eras[0]?.exclusion?.node !== victim))
    return `${victim} was cut off, and was not excluded`;
  return comeToRest(assembly);
}
