// `--config` and `--key` belong to the program, so they are understood before and after a command's name.
import { Option, type Command } from 'commander';
import type { ClusterConfig } from '../core/cluster.js';

export const DEFAULT_CONFIG_PATH = 'cluster.config.yaml';

export function configOption(): Option {
  const description = `the cluster file (default: ${DEFAULT_CONFIG_PATH})`;
  return new Option('-c, --config <FILE>', description).env('TUTTI_CONFIG');
}

export function keyOption(): Option {
  const description =
    "whose secret key to connect with (default: the only client's here, or admin's)";
  return new Option('--key <NAME>', description).env('TUTTI_KEY');
}

/** Which cluster a command is for, and as whom. */
export interface Target {
  /** The cluster file. */
  readonly path: string;
  readonly key: string | undefined;
}

export function targetOf(command: Command): Target {
  const { key } = command.optsWithGlobals<{ key?: string }>();
  return { path: configPath(command), key: key === '' ? undefined : key };
}

/** The file that the user named, if any. A variable that is set but empty names none. */
export function namedConfigPath(command: Command): string | undefined {
  const { config } = command.optsWithGlobals<{ config?: string }>();
  const isBlank = config === '' && command.getOptionValueSourceWithGlobals('config') === 'env';
  return isBlank ? undefined : config;
}

export function configPath(command: Command): string {
  return namedConfigPath(command) ?? DEFAULT_CONFIG_PATH;
}

export async function readConfig(path: string): Promise<ClusterConfig> {
  const { loadConfig } = await import('../config/load.js');
  return loadConfig(path);
}

/** A command for the user to run next, on the same cluster file. */
export function suggest(words: string, path: string): string {
  if (path === DEFAULT_CONFIG_PATH) return `\`tutti ${words}\``;
  const forShell = /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  return `\`tutti ${words} -c ${forShell}\``;
}
