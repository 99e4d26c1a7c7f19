import type { Happening } from '../../actors/inspection/records.js';
import { LiveFeed } from '../../inspector/live-feed.js';
import { Timeline } from '../../inspector/timeline.js';
import type { Scenario } from './scenario.js';

/** Follows a simulated cluster as a page would. Resolves once it has heard from the nodes. */
export async function viewerOf(cluster: Scenario, payloads = false) {
  const { config, world } = cluster;
  const host = world.spawn(`viewer-${payloads}`);
  const feed = new LiveFeed({ host, config, nodes: config.nodes, payloads });
  const timeline = new Timeline('live');
  const seen: Happening[] = [];
  feed.follow((update) => {
    seen.push(...update.happenings);
    timeline.add(update);
  });
  await cluster.pass(600);
  return { feed, timeline, seen };
}
