// The process in a run's own namespace. It leads the process group that the nodes are in.
import { once } from 'node:events';
import { whenOrphaned } from '../../cli/processes/reports.js';
import { invariant } from '../../core/errors.js';
import type { Plan } from './plan.js';
import { ip } from './tools.js';
import { runTrial } from './trial.js';

invariant(process.connected, 'the driver is started by `npm run chaos`');
const [plan] = (await once(process, 'message')) as [Plan];
// Anywhere else, the nodes' addresses could be somebody else's.
const namespace = (await ip('netns', 'identify')).trim();
invariant(namespace === plan.hosts.driver.namespace, 'the driver is in its own namespace');

// A frozen node could not notice by itself that the command is gone.
whenOrphaned(() => process.kill(-process.pid, 'SIGKILL'));
process.send?.(await runTrial(plan));
