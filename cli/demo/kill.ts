import type { ClusterConfig } from '../../core/cluster.js';
import { promisesOf } from '../../ordering/strategies.js';
import { counted, grouped } from '../output/words.js';
import type { Step } from './step.js';
import { chooseVictim } from './victim.js';

export const killOne: Step = async ({ cluster, load, progress, proceed }) => {
  const { toleratedFailures, survivesPowerCut, guarantees } = promisesOf(cluster.config);
  if ((toleratedFailures === 0 || guarantees.includes('localDurability')) && !survivesPowerCut) {
    return [
      'Pause',
      'none; no node was killed, as this cluster keeps its log in memory and would lose messages with one',
    ];
  }

  const { id, title } = chooseVictim(cluster.config, await cluster.formed());
  await proceed();
  const killed = cluster.kill(id);
  load.watchForPause();
  const { issued, acknowledged } = load;
  const inFlight = `${counted(issued - acknowledged, 'message')} in flight`;
  progress.say(`Killed ${title}, ${id}, with kill -9 and ${inFlight}.`);
  await killed;

  // Only messages that were sent after the kill show that the cluster has recovered.
  const hasRecovered = (): boolean => load.acknowledged >= Math.min(issued + 1, load.allowed);
  const goesOnAlone = toleratedFailures > 0 && hasOtherBroadcaster(cluster.config, id);
  const restart = async (): Promise<void> => {
    const pid = await cluster.start(id);
    progress.say(`Restarted ${id} as process ${pid ?? '?'}.`);
  };
  if (!goesOnAlone) await restart();
  await load.until(hasRecovered);
  const pause = `${grouped(load.pauseMs)} ms`;
  progress.say(`Messages flow again ${goesOnAlone ? 'without' : 'with'} ${id} after ${pause}.`);
  if (goesOnAlone) await restart();

  const wait = goesOnAlone ? '' : '; this cluster has to wait for its restart';
  return ['Pause', `${pause} after kill -9 of ${title}, ${id}, with ${inFlight}${wait}`];
};

function hasOtherBroadcaster({ nodes }: ClusterConfig, victim: string): boolean {
  return nodes.some(({ id, roles }) => id !== victim && roles.includes('broadcaster'));
}
