import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { CommandFailure } from '../../cli/failure.js';
import { describeError, systemCode } from '../../core/errors.js';
import type { Host } from './plan.js';

const PACKAGES = { ip: 'iproute2', nft: 'nftables' };

const execute = promisify(execFile);

export async function ip(...words: string[]): Promise<string> {
  try {
    return (await execute('ip', words)).stdout;
  } catch (error) {
    throw new CommandFailure(describeError(error).trim().replaceAll('\n', ': '));
  }
}

/** The words that make `ip` run a command on that host. It keeps the process id of `ip`. */
export function on({ namespace }: Host, ...command: string[]): string[] {
  return ['netns', 'exec', namespace, ...command];
}

export function nft(host: Host, ...words: string[]): Promise<string> {
  return ip(...on(host, 'nft', ...words));
}

export async function requireTools(): Promise<void> {
  if (process.platform !== 'linux') {
    throw new CommandFailure('a chaos run needs Linux, for its network namespaces.');
  }
  const missing = process.getuid?.() === 0 ? [] : ['root (to make network namespaces)'];
  for (const [tool, source] of Object.entries(PACKAGES)) {
    try {
      await execute(tool, ['-V']);
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
      missing.push(`\`${tool}\` on the PATH (install ${source})`);
    }
  }
  if (missing.length > 0) throw new CommandFailure(`a chaos run needs ${missing.join(' and ')}.`);
}
