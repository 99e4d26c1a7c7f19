import { createHash } from 'node:crypto';
import type { ClusterConfig, NodeConfig } from '../../core/cluster.js';
import { compareText } from '../../core/sorted.js';
import type { Epoch } from '../../transport/value.js';
import type { NodeContext } from '../context.js';
import { describeOrdering } from '../plan.js';

/** The nodes of the file that take part in ordering, in order of id. */
export function listedParticipants({ nodes }: ClusterConfig): NodeConfig[] {
  const participants = nodes.filter(({ roles }) => roles.length > 0);
  return participants.sort((left, right) => compareText(left.id, right.id));
}

export function listedAcceptors(config: ClusterConfig): string[] {
  const acceptors = listedParticipants(config).filter(({ roles }) => roles.includes('acceptor'));
  return acceptors.map(({ id }) => id);
}

/**
 * The first epoch, from the file and every acceptor's data folder. The cluster's identity is a hash
 * of the folders' random ones, so all founders arrive at the same record without a vote.
 */
export function genesis(
  { config, tuning, planner }: Pick<NodeContext, 'config' | 'tuning' | 'planner'>,
  folders: ReadonlyMap<string, string>,
): Epoch {
  const { senderLimit, keyLimit } = tuning;
  const participants = listedParticipants(config).map(({ id, roles }) => {
    const folder = roles.includes('acceptor') ? (folders.get(id) ?? '') : null;
    return { id, folder, broadcaster: roles.includes('broadcaster') };
  });
  const seed = participants.map(({ folder }) => folder ?? '').join();
  return {
    number: 1,
    index: 1,
    ends: [],
    cluster: createHash('sha256').update(seed).digest('hex').slice(0, 16),
    durability: config.durability,
    ...planner.wanted,
    layout: planner.layout(planner.wanted, {
      config,
      participants,
      author: listedAcceptors(config)[0] ?? '',
      folderOf: (id) => folders.get(id),
      isFit: (id) => folders.has(id),
      rateOf: () => undefined,
    }),
    participants,
    senderLimit,
    keyLimit,
    roster: null,
    restoredAt: null,
    carried: [],
  };
}

/** What the founders must agree on, one setting a line. */
export function settingsOf(epoch: Epoch): string[] {
  const { participants } = epoch;
  const acceptors = participants.filter(({ folder }) => folder !== null).map(({ id }) => id);
  const broadcasters = participants.filter(({ broadcaster }) => broadcaster).map(({ id }) => id);
  return [
    `ordering: ${describeOrdering(epoch)}`,
    `acceptors: ${acceptors.join(', ')}`,
    `broadcasters: ${broadcasters.join(', ')}`,
    ...fixedSettingsOf(epoch),
  ];
}

/** What no later epoch changes. */
export function fixedSettingsOf({
  durability,
  senderLimit,
  keyLimit,
}: Pick<Epoch, 'senderLimit' | 'keyLimit' | 'durability'>): string[] {
  return [`durability: ${durability}`, `remembered senders and keys: ${senderLimit}, ${keyLimit}`];
}

export function differences(ours: readonly string[], theirs: readonly string[]): string[] {
  return ours.flatMap((line, at) => {
    return line === theirs[at] ? [] : [`[${line}] here, [${theirs[at] ?? 'nothing'}] there`];
  });
}

export function listedSettings(node: Parameters<typeof genesis>[0]): string[] {
  return settingsOf(genesis(node, new Map()));
}
