import type { Command } from 'commander';
import type { ClusterStatus } from '../actors/api.js';
import { printable } from '../core/text.js';
import { configPath } from './config-option.js';
import { withConnection } from './connection.js';
import { printLines } from './output/stdout.js';
import { formatTable } from './output/table.js';
import { listRoles } from './output/words.js';

interface StatusOptions {
  readonly json?: boolean;
}

export function addStatusCommand(program: Command): void {
  program
    .command('status')
    .description('show the leader, and how far each node is')
    .option('--json', 'print one JSON object')
    .action((options: StatusOptions, command: Command) => status(configPath(command), options));
}

async function status(path: string, { json }: StatusOptions): Promise<void> {
  const answer = await withConnection({ path }, ({ greeting }) => greeting);
  await printLines(json ? [printable(JSON.stringify(answer))] : describe(answer));
}

function describe({ name, strategy, epoch, leader, nodes }: ClusterStatus): string[] {
  const leadership = leader === null ? 'no leader' : `leader ${leader}`;
  const state = epoch === 0 ? 'not formed yet' : `epoch ${epoch}, ${leadership}`;
  const rows = nodes.map(({ id, up, roles, position, digest }) => {
    return [id, up ? 'up' : 'down', listRoles(roles), String(position ?? '-'), digest ?? '-'];
  });
  return [
    printable(`Cluster ${name}: ${strategy}, ${state}`),
    '',
    ...formatTable([['NODE', 'STATE', 'ROLES', 'POSITION', 'DIGEST'], ...rows]),
  ];
}
