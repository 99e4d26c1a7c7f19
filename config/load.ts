import { dirname, resolve } from 'node:path';
import type { ClusterConfig } from '../core/cluster.js';
import { printable } from '../core/text.js';
import { checkConfig } from './check.js';
import type { ClusterFile } from './cluster-file.js';
import { decode } from './decode.js';
import { objectSource } from './object-source.js';
import type { Source } from './problems.js';
import { readClusterFile } from './read-file.js';
import { yamlSource } from './yaml-source.js';

export { toClusterFile } from './to-cluster-file.js';

/**
 * Reads and checks a cluster file, given as a path or as an object. Rejects with `INVALID_CONFIG`
 * and a line for each problem.
 */
export async function loadConfig(source: string | ClusterFile): Promise<ClusterConfig> {
  if (typeof source === 'string') return checkConfig(await fileSource(source));
  return checkConfig(objectSource(source, process.cwd()));
}

async function fileSource(path: string): Promise<Source> {
  const file = path === '' ? '""' : printable(path);
  const folder = dirname(resolve(path));
  const bytes = await readClusterFile(path, file);
  return yamlSource(decode(bytes, file), file, folder);
}
