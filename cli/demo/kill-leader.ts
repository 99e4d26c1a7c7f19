import type { ClusterConfig } from '../../core/cluster.js';
import { promisesOf } from '../../ordering/strategies.js';
import { counted, grouped } from '../output/words.js';
import type { Step } from './step.js';

export const killLeader: Step = async ({ cluster, load, progress, proceed }) => {
  const { toleratedFailures, survivesPowerCut } = promisesOf(cluster.config);
  if (toleratedFailures === 0 && !survivesPowerCut) {
    return [
      'Pause',
      'none; no node was killed, as in memory a log needs 3 acceptors to outlive one',
    ];
  }

  const leader = await cluster.leader();
  await proceed();
  const killed = cluster.kill(leader);
  load.watchForPause();
  const { issued, acknowledged } = load;
  const inFlight = `${counted(issued - acknowledged, 'message')} in flight`;
  progress.say(`Killed the leader, ${leader}, with kill -9 and ${inFlight}.`);
  await killed;

  // Only messages that were sent after the kill show that the cluster has recovered.
  const hasRecovered = (): boolean => load.acknowledged >= Math.min(issued + 1, load.allowed);
  const goesOnAlone = toleratedFailures > 0 && hasOtherBroadcaster(cluster.config, leader);
  const restart = async (): Promise<void> => {
    const pid = await cluster.start(leader);
    progress.say(`Restarted ${leader} as process ${pid ?? '?'}.`);
  };
  if (!goesOnAlone) await restart();
  await load.until(hasRecovered);
  const pause = `${grouped(load.pauseMs)} ms`;
  progress.say(`Messages flow again ${goesOnAlone ? 'without' : 'with'} ${leader} after ${pause}.`);
  if (goesOnAlone) await restart();

  const wait = goesOnAlone ? '' : '; this cluster has to wait for its restart';
  return ['Pause', `${pause} after kill -9 of the leader, ${leader}, with ${inFlight}${wait}`];
};

function hasOtherBroadcaster({ nodes }: ClusterConfig, leader: string): boolean {
  return nodes.some(({ id, roles }) => id !== leader && roles.includes('broadcaster'));
}
