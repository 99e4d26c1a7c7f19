import type { Command } from 'commander';
import type { ClusterConfig } from '../core/cluster.js';
import { MAX_WATCHED_NODES, type Feed } from '../inspector/feed.js';
import { readConfig, targetOf } from './config-option.js';
import { wrongUsage } from './failure.js';
import { interruption } from './interruption.js';
import { warn } from './output/stderr.js';
import { addViewerOptions, runViewer, type ViewerOptions } from './viewer.js';

interface InspectOptions extends ViewerOptions {
  readonly node?: readonly string[];
  readonly key?: string;
}

export function addInspectCommand(program: Command): void {
  const command = program
    .command('inspect')
    .description("watch a running cluster's statecharts and messages in a browser")
    .option('--node <ID...>', 'watch only these nodes');
  addViewerOptions(command).action(async (options: InspectOptions) => {
    const interrupted = interruption();
    const { path, key } = targetOf(command);
    const config = await readConfig(path);
    await runViewer(await liveFeedOf(config, { ...options, key }), options, interrupted);
  });
}

export async function liveFeedOf(config: ClusterConfig, options: InspectOptions): Promise<Feed> {
  const { findNode } = await import('../actors/node.js');
  const { createClientHost } = await import('../actors/real/open-client.js');
  const { LiveFeed } = await import('../inspector/live-feed.js');
  const named = options.node && [...new Set(options.node)].map((id) => findNode(config, id));
  if (named && named.length > MAX_WATCHED_NODES)
    throw wrongUsage(`--node names at most ${MAX_WATCHED_NODES} nodes.`);
  // If there are too many, those that take part in ordering go first.
  const ranked = config.nodes.toSorted((left, right) => right.roles.length - left.roles.length);
  const chosen = new Set(named ?? ranked.slice(0, MAX_WATCHED_NODES));
  if (!named && chosen.size < config.nodes.length) {
    warn(`watching ${chosen.size} of ${config.nodes.length} nodes; --node chooses others.`);
  }
  const nodes = config.nodes.filter((node) => chosen.has(node));
  return new LiveFeed({
    host: createClientHost(config, options.key),
    config,
    nodes,
    payloads: options.payloads === true,
    complain: warn,
  });
}
