import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** This runs from dist/cli/. */
function inPackage(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export const MAIN_SCRIPT = inPackage('dist/cli/main.js');
export const PACKAGED_CLUSTER_FILE = inPackage('cluster.config.yaml');

interface Manifest {
  readonly version: string;
  readonly description: string;
}

export function readManifest(): Manifest {
  return JSON.parse(readFileSync(inPackage('package.json'), 'utf8')) as Manifest;
}
