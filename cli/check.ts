import type { Command } from 'commander';
import type { ClusterConfig } from '../core/cluster.js';
import { GUARANTEES } from '../core/guarantees.js';
import { printable } from '../core/text.js';
import type { Promises } from '../ordering/strategies.js';
import { configPath, readConfig } from './config-option.js';
import { warn } from './output/stderr.js';
import { printLines } from './output/stdout.js';
import { formatTable } from './output/table.js';
import { counted, listRoles } from './output/words.js';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('validate the cluster file, and print what it guarantees')
    .action((_options: unknown, command: Command) => check(configPath(command)));
}

async function check(path: string): Promise<void> {
  const config = await readConfig(path);
  const { promisesOf } = await import('../ordering/strategies.js');
  const { surveyKeys } = await import('./keygen/survey.js');
  const promises = promisesOf(config);
  const keys = surveyKeys(config);
  await printLines([
    printable(`${path} is valid.`),
    '',
    ...formatTable(settings(config, promises)),
    '',
    ...formatTable(nodes(config)),
    '',
    ...(keys.rows.length > 0
      ? [...formatTable([['KEY', 'RIGHTS', 'SECRET'], ...keys.rows]), '']
      : []),
    ...details(config, promises),
    'Guarantees:',
    ...formatTable(promises.guarantees.map((name) => ['', name, GUARANTEES[name]])),
    '',
    'Failures tolerated:',
    ...tolerated(config, promises).map((line) => `  ${line}`),
  ]);
  [...warnings(promises), ...keys.warnings].forEach(warn);
}

function settings(config: ClusterConfig, { hasOwnGossip }: Promises): string[][] {
  const unused = hasOwnGossip
    ? `, unused: ${config.ordering.strategy} spreads its messages itself`
    : '';
  const where = config.durability === 'fsync' ? `, in ${config.dataDir}` : '';
  return [
    ['Cluster:', config.name],
    ['Ordering:', config.ordering.strategy],
    ['Dissemination:', config.dissemination.strategy + unused],
    ['Durability:', config.durability + where],
    ['Security:', config.security ? `keys, in ${config.security.keysDir}` : 'none'],
  ];
}

function nodes(config: ClusterConfig): string[][] {
  const rows = config.nodes.map(({ id, endpoint, clientEndpoint, roles, topics }) => {
    return [id, endpoint, clientEndpoint, listRoles(roles), topics?.join(', ') ?? 'all'];
  });
  return [['NODE', 'ENDPOINT', 'CLIENT ENDPOINT', 'ROLES', 'TOPICS'], ...rows];
}

function details({ ordering }: ClusterConfig, promises: Promises): string[] {
  if (promises.details.length === 0) return [];
  const lines = promises.details.map((line) => printable(`  ${line}`));
  return [`Under ${ordering.strategy}:`, ...lines, ''];
}

function tolerated(config: ClusterConfig, promises: Promises): string[] {
  const { acceptors, toleratedFailures, countsEveryNode, survivesPowerCut } = promises;
  const among = countsEveryNode
    ? `${counted(config.nodes.length, 'node')}, whatever their roles,`
    : counted(acceptors, 'acceptor');
  const share = `${toleratedFailures} of ${among}`;
  const lines = promises.guarantees.includes('localDurability')
    ? [
        'Any broadcaster that is up goes on, whichever other nodes are down or out of reach.',
        `${share} may lose their data, and with it the messages that they alone had.`,
      ]
    : [`${share} may be down, or have lost their data, while the cluster goes on.`];
  if (survivesPowerCut) lines.push('A power cut of every node loses no acknowledged message.');
  return lines;
}

function warnings({ acceptors, survivesPowerCut }: Promises): string[] {
  const found: string[] = [];
  if (acceptors % 2 === 0) {
    found.push(
      `${acceptors} acceptors tolerate no more failures than ${acceptors - 1}, and need one ` +
        'more for a majority; use an odd number.',
    );
  }
  if (!survivesPowerCut) {
    found.push(
      'with durability: memory the whole log is lost once no majority of the acceptors is left ' +
        'running, as in a power cut.',
    );
  }
  return found;
}
