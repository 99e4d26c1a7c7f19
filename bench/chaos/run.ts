// One run, as the command sees it. All that must be cleaned up is owned here and not by the
// driver, which runs the code under test and so may crash or hang.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onAbort } from '../../cli/interruption.js';
import { systemCode } from '../../core/errors.js';
import { withNamespaces } from './namespaces.js';
import type { Plan, Settings, Verdict } from './plan.js';
import { on } from './tools.js';

const DRIVER_SCRIPT = fileURLToPath(new URL('driver.js', import.meta.url));
/** For all that comes before and after the faults. The driver's own waits end much sooner. */
const OVERTIME_MS = 300_000;

export interface Result extends Verdict {
  /** Set if the run failed. */
  readonly logDir?: string;
}

export async function run(settings: Settings, interrupted: AbortSignal): Promise<Result> {
  interrupted.throwIfAborted();
  const folder = await mkdtemp(join(tmpdir(), `tutti-chaos-${settings.strategy}-`));
  const [dataDir, logDir] = [join(folder, 'data'), join(folder, 'logs')];
  let keepsLogs = false;
  try {
    await mkdir(logDir);
    const verdict = await withNamespaces(settings.nodes, (hosts) => {
      return drive({ ...settings, hosts, dataDir, logDir }, interrupted);
    });
    interrupted.throwIfAborted();
    keepsLogs = verdict.problems.length > 0;
    return keepsLogs ? { ...verdict, logDir } : verdict;
  } finally {
    await rm(keepsLogs ? dataDir : folder, { recursive: true, force: true });
  }
}

async function drive(plan: Plan, interrupted: AbortSignal): Promise<Verdict> {
  // In a group of its own, Ctrl-C does not reach it or the nodes, and one kill ends them all.
  const driver = spawn('ip', on(plan.hosts.driver, process.execPath, DRIVER_SCRIPT), {
    detached: true,
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  await once(driver, 'spawn');
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<Verdict>((resolve) => {
      const fail = (problem: string): void => resolve({ problems: [problem] });
      timer = setTimeout(fail, 1000 * plan.seconds + OVERTIME_MS, 'the driver hung');
      onAbort(interrupted, () => fail('the run was interrupted'));
      driver.once('exit', () => fail('the driver ended without a verdict'));
      driver.once('message', (verdict: Verdict) => resolve(verdict));
      driver.send(plan, () => undefined);
    });
  } finally {
    clearTimeout(timer);
    if (driver.pid !== undefined) killGroup(driver.pid);
  }
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch (error) {
    if (systemCode(error) !== 'ESRCH') throw error;
  }
}
