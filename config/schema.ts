/** Every key of the cluster file, with its bounds and its default. */
import { z } from 'zod';
import {
  DISSEMINATION_NAMES,
  MIN_HEARTBEATS_TO_ELECTION,
  NODE_ROLES,
  RELAYINGS,
  STRATEGY_NAMES,
  TIMING_PRESETS,
} from '../core/cluster.js';
import type { ClusterConfig, NodeConfig, NodeRole, RelayOptions } from '../core/cluster.js';
import type { Endpoint } from '../core/endpoint.js';
import { MAX_FANOUT, MAX_LEVELS, MAX_MESSAGE_BYTES, MiB } from '../core/limits.js';
import { quote } from '../core/text.js';
import { readBind, readHttp, type Bind } from './binds.js';
import { endpoint } from './endpoints.js';
import { Fault, list, section, single } from './fields.js';
import { foldCase, isSection } from './keys.js';
import { DURATION, quantity, SIZE } from './units.js';
import { count, readAddress, readFlag, readId, readLabel, readPath, word } from './values.js';

const MIN_HEARTBEAT_MS = 5;
const MAX_HEARTBEAT_MS = 60_000;
const MAX_ELECTION_TIMEOUT_MS = 600_000;
const MAX_FAULTS = 10_000;
const MAX_RETAINED_BYTES = 1024 * 1024 * 1024 * MiB;
const MIN_RETAINED_MS = 1000;
const MAX_RETAINED_MS = 36_500 * 86_400_000;

/** A cluster file whose values are each right, though they may not fit together yet. */
export interface Settings extends Omit<
  ClusterConfig,
  'limits' | 'retention' | 'security' | 'nodes'
> {
  readonly limits: { readonly maxMessageSize: number };
  readonly retention: { readonly maxBytes?: number; readonly maxAge?: number };
  readonly security?: 'none' | { readonly keysDir: string };
  readonly nodes: readonly NodeSettings[];
}

export interface NodeSettings extends Omit<
  NodeConfig,
  'endpoint' | 'clientEndpoint' | 'bind' | 'clientBind' | 'roles'
> {
  readonly endpoint: Endpoint;
  readonly clientEndpoint?: Endpoint;
  readonly bind?: Bind;
  readonly clientBind?: Bind;
  readonly roles?: readonly NodeRole[];
}

const fanout = single('fanout', count(1, MAX_FANOUT)).default(3);

function relaying(name: string): z.ZodType<RelayOptions> {
  return section(name, {
    uniform: single('uniform', readFlag).default(true),
    relay: single('relay', word(RELAYINGS)).default('lazy'),
  });
}

const timed = section('timed', {
  delay: single('delay', quantity(DURATION, 1, MAX_ELECTION_TIMEOUT_MS)).optional(),
  skew: single('skew', quantity(DURATION, 0, MAX_ELECTION_TIMEOUT_MS)).optional(),
}).transform(({ delay, skew }) => ({
  ...(delay !== undefined && { delayMs: delay }),
  ...(skew !== undefined && { skewMs: skew }),
}));

const ordering = section(
  'ordering',
  {
    strategy: single('strategy', word(STRATEGY_NAMES)).default('consensus'),
    apbcast: section('apbcast', {
      levels: single('levels', count(2, MAX_LEVELS)).optional(),
      representatives: single('representatives', count(1, MAX_FANOUT)).default(3),
      fanout,
      gaps: single('gaps', word(['repair', 'skip'])).default('repair'),
    }),
    pabcast: section('pabcast', {
      faults: single('faults', count(0, MAX_FAULTS)).optional(),
      fanout,
      deterministic: single('deterministic', readFlag).default(false),
    }),
    timed,
    causal: relaying('causal'),
    fifo: relaying('fifo'),
    reliable: relaying('reliable'),
  },
  { shorthand: 'strategy' },
);

const spreading = single('strategy', word(DISSEMINATION_NAMES));
const dissemination = section(
  'dissemination',
  { strategy: spreading.default('direct') },
  { shorthand: 'strategy' },
);

const heartbeat = quantity(DURATION, MIN_HEARTBEAT_MS, MAX_HEARTBEAT_MS);
const electionTimeout = quantity(
  DURATION,
  MIN_HEARTBEATS_TO_ELECTION * MIN_HEARTBEAT_MS,
  MAX_ELECTION_TIMEOUT_MS,
);
const timing = section(
  'timing',
  {
    preset: single('preset', word(['lan', 'wan'])).default('lan'),
    heartbeat: single('heartbeat', heartbeat).optional(),
    electionTimeout: single('electionTimeout', electionTimeout).optional(),
  },
  { shorthand: 'preset' },
).transform((given) => ({
  heartbeatMs: given.heartbeat ?? TIMING_PRESETS[given.preset].heartbeatMs,
  electionTimeoutMs: given.electionTimeout ?? TIMING_PRESETS[given.preset].electionTimeoutMs,
}));

const limits = section('limits', {
  maxMessageSize: single('maxMessageSize', quantity(SIZE, 1, MAX_MESSAGE_BYTES)).default(MiB),
});

const retention = section('retention', {
  maxBytes: single('maxBytes', quantity(SIZE, MiB, MAX_RETAINED_BYTES)).optional(),
  maxAge: single('maxAge', quantity(DURATION, MIN_RETAINED_MS, MAX_RETAINED_MS)).optional(),
});

const withKeys = section('security', { keysDir: single('keysDir', readPath) });
const withoutKeys = single('security', (text): 'none' | Fault => {
  if (foldCase(text) === 'none') return 'none';
  return new Fault(`unknown security ${quote(text)}; write "{ keysDir: keys }" or "none"`);
});
/** Not a union, which would report the problems of both forms. */
const security = z.unknown().transform((input, context) => {
  const result = (isSection(input) ? withKeys : withoutKeys).safeParse(input);
  for (const { path, message } of result.error?.issues ?? [])
    context.addIssue({ code: 'custom', path, message });
  return result.data ?? z.NEVER;
});

const roles = list('roles', single('role', word(NODE_ROLES)), '[acceptor, broadcaster], or []');

const topics = list('topics', single('topic', readLabel), '[orders, refunds]')
  .refine((names) => names.length > 0, 'topics is empty; name one, or remove it to deliver all')
  .transform((names) => [...new Set(names)]);

function nodesIn(folder: string): z.ZodType<NodeSettings[]> {
  const node = section('a node', {
    id: single('id', readId),
    endpoint: single('endpoint', endpoint(folder)),
    clientEndpoint: single('clientEndpoint', endpoint(folder)).optional(),
    bind: single('bind', readBind).optional(),
    clientBind: single('clientBind', readBind).optional(),
    http: single('http', readHttp).optional(),
    roles: roles.optional(),
    address: single('address', readAddress).optional(),
    domain: single('domain', readLabel).optional(),
    topics: topics.optional(),
  });
  const nodes = list('nodes', node, '[{ id: a, endpoint: tcp://127.0.0.1:7401 }]');
  return nodes.refine((all) => all.length > 0, 'nodes is empty; list at least one');
}

/** Relative socket paths are resolved from `folder`. */
export function settingsSchema(folder: string): z.ZodType<Settings> {
  return section('a cluster file', {
    name: single('name', readLabel).default('tutti'),
    dataDir: single('dataDir', readPath).default('data'),
    durability: single('durability', word(['fsync', 'memory'])).default('fsync'),
    ordering,
    dissemination,
    timing,
    limits,
    retention,
    security: security.optional(),
    nodes: nodesIn(folder),
  });
}
