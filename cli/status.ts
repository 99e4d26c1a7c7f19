import type { Command } from 'commander';
import type { Blocked, ClusterStatus } from '../actors/api.js';
import { printable } from '../core/text.js';
import { targetOf, type Target } from './config-option.js';
import { withConnection } from './connection.js';
import { isLeaderless } from './leaders.js';
import { printLines } from './output/stdout.js';
import { formatTable } from './output/table.js';
import { listRoles } from './output/words.js';
import { watchStatus } from './status/watch.js';

const DISORDER_LEGEND =
  "DISORDER: how often a node has found its order to differ from a peer's since it started.";

interface StatusOptions {
  readonly json?: boolean;
  readonly watch?: boolean;
}

export function addStatusCommand(program: Command): void {
  program
    .command('status')
    .description('show the strategy, the leader, and how far each node is')
    .option('--json', 'print one JSON object')
    .option('--watch', 'ask every second, and show each change, until Ctrl-C')
    .action((options: StatusOptions, command: Command) => status(targetOf(command), options));
}

function status(target: Target, { json = false, watch }: StatusOptions): Promise<void> {
  const format = (answer: ClusterStatus): string[] =>
    json ? [printable(JSON.stringify(answer))] : describeStatus(answer);
  return withConnection(target, async ({ client, greeting }) => {
    if (watch) await watchStatus(client, format, json);
    else await printLines(format(await greeting));
  });
}

export function describeStatus(status: ClusterStatus): string[] {
  const { name, dissemination, epoch, nodes, blocked } = status;
  const strategy = dissemination ? `${status.strategy} over ${dissemination}` : status.strategy;
  const state = epoch === 0 ? 'not formed yet' : `epoch ${epoch}, ${leadership(status)}`;
  const hasDisorder = nodes.some(({ disorder }) => disorder !== undefined);
  const header = ['NODE', 'STATE', 'ROLES', 'POSITION', 'DIGEST'];
  if (hasDisorder) header.push('DISORDER');
  const rows = nodes.map(({ id, up, roles, position, digest, disorder = 0 }) => {
    const row = [id, up ? 'up' : 'down', listRoles(roles), String(position ?? '-'), digest ?? '-'];
    return hasDisorder ? [...row, up ? String(disorder) : '-'] : row;
  });
  return [
    printable(`Cluster ${name}: ${strategy}, ${state}`),
    '',
    ...formatTable([header, ...rows]),
    ...(hasDisorder ? ['', DISORDER_LEGEND] : []),
    ...(blocked ? ['', ...describeBlockage(blocked)] : []),
  ];
}

function describeBlockage({ reason, nodes, count }: Blocked): string[] {
  const share = count < nodes.length ? `${count} of ` : '';
  return [`No progress: ${reason}.`, `It needs ${share}${nodes.join(', ')}.`].map(printable);
}

function leadership({ strategy, leader }: ClusterStatus): string {
  if (leader !== null) return `leader ${leader}`;
  return isLeaderless(strategy) ? 'leaderless by design' : 'no leader';
}
