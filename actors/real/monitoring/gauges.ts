/** The metrics that are read off the node when it is scraped. No label holds a user's text. */
import { Counter, Gauge, type Registry } from 'prom-client';
import type { SnapshotFrom } from 'xstate';
import { STRATEGY_NAMES } from '../../../core/cluster.js';
import { broadcaster } from '../../../machines/broadcaster/broadcaster.js';
import type { NodeContext } from '../../../machines/context.js';
import { childOf } from '../../inspection/facts.js';
import type { Vitals } from '../../monitor.js';
import { unreadiness } from '../../readiness.js';

type Reading = (node: NodeContext, vitals: Vitals) => number | boolean;

function pendingBytes(_node: NodeContext, { supervision }: Vitals): number {
  const snapshot = childOf(supervision, broadcaster.id)?.getSnapshot() as
    SnapshotFrom<typeof broadcaster> | undefined;
  return snapshot?.context.pending.bytes ?? 0;
}

const GAUGES: readonly (readonly [name: string, help: string, read: Reading])[] = [
  [
    'epoch',
    'The epoch that the node is in; 0 before the first.',
    ({ replica }) => replica.epoch?.number ?? 0,
  ],
  [
    'is_leader',
    '1 on the leader or the sequencer.',
    ({ ordering, self }) => ordering.leader === self,
  ],
  [
    'is_voting',
    '1 on an acceptor whose vote counts.',
    ({ replica }) => replica.epoch?.votesHere === true,
  ],
  [
    'position',
    'The last position that it has delivered.',
    ({ replica }) => replica.ledger.position,
  ],
  [
    'first_position',
    'The first position that retention has left it.',
    ({ replica }) => replica.archive.floor.position + 1,
  ],
  [
    'lag_entries',
    'How many entries the longest log that it knows of has beyond its own.',
    ({ peers, replica }) => Math.max(0, peers.longestLog - replica.log.length),
  ],
  [
    'log_bytes',
    'The size of the journal that it keeps.',
    ({ replica }) => replica.journal.end - replica.archive.floor.base,
  ],
  ['actors', 'Replicated actors in the cluster.', ({ replica }) => replica.registry.size],
  ['pending_bytes', "Its senders' batches that wait for their place in the log.", pendingBytes],
  [
    'unsynced_bytes',
    'What waits for its disk.',
    ({ replica }) => replica.journal.end - replica.journal.durable,
  ],
  ['waiting_reads', 'Readers that wait for a page.', (_node, { waitingReads }) => waitingReads],
  [
    'client_connections',
    'Clients that are connected to it.',
    (_node, { connections }) => connections,
  ],
];

export function registerGauges(registry: Registry, vitals: () => Vitals): void {
  const registers = [registry];
  for (const [name, help, read] of GAUGES) {
    new Gauge({
      name: `tutti_${name}`,
      help,
      registers,
      collect() {
        // While the node loads its data, no value is better than a zero.
        const now = vitals();
        if (now.node) this.set(Number(read(now.node, now)));
        else this.remove();
      },
    });
  }
  new Gauge({
    name: 'tutti_ready',
    help: '1 while /readyz says so.',
    registers,
    collect() {
      this.set(Number(unreadiness(vitals()) === undefined));
    },
  });
  new Gauge({
    name: 'tutti_strategy',
    help: '1 for the strategy that orders the present epoch.',
    labelNames: ['strategy'],
    registers,
    collect() {
      const current = vitals().node?.replica.epoch?.record.strategy;
      for (const strategy of STRATEGY_NAMES) this.set({ strategy }, Number(strategy === current));
    },
  });
  new Counter({
    name: 'tutti_role_restarts_total',
    help: 'Times that the supervisor has restarted a role that threw.',
    labelNames: ['role'],
    registers,
    collect() {
      const { roles, failures } = vitals().supervision.context;
      const names = new Set([...roles.map(({ machine }) => machine.id), ...Object.keys(failures)]);
      this.reset();
      for (const role of names) this.inc({ role }, failures[role]?.count ?? 0);
    },
  });
  registerProcess(registry);
}

/** The library's own set has names that `promtool` refuses, and timers that it never stops. */
function registerProcess(registry: Registry): void {
  const registers = [registry];
  const start = { name: 'process_start_time_seconds', help: 'When the process began, since 1970.' };
  new Gauge({ ...start, registers }).set(performance.timeOrigin / 1000);
  new Gauge({
    name: 'process_resident_memory_bytes',
    help: 'The memory that the process holds.',
    registers,
    collect() {
      this.set(process.memoryUsage.rss());
    },
  });
  new Counter({
    name: 'process_cpu_seconds_total',
    help: 'The processor time that it has used.',
    registers,
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
    },
  });
}
