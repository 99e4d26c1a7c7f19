import { parentPort, workerData } from 'node:worker_threads';
import { simulate } from '../../sim/run.js';
import type { RunSettings } from '../../sim/settings.js';

const settings = workerData as RunSettings;

parentPort?.on('message', (seed: number) => {
  // A rejection here is the simulator's own bug, and should end the worker loudly.
  void simulate(seed, settings).then((result) => parentPort?.postMessage(result));
});
