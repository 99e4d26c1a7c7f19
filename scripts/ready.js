// Lets `npm start`, `npm test` and `npm run bench` work alone in a fresh clone: installs if
// need be, and builds if a source file is newer than the last build.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

process.chdir(join(import.meta.dirname, '..'));
const NOT_SOURCE = new Set([
  'node_modules',
  'dist',
  'generated',
  'test',
  'docs',
  'examples',
  'data',
  '.git',
]);

function modified(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function newestSource(folder) {
  const times = readdirSync(folder, { withFileTypes: true }).map((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return NOT_SOURCE.has(entry.name) ? 0 : newestSource(path);
    return /\.(tsx?|proto|json|css|html)$/.test(entry.name) ? modified(path) : 0;
  });
  return Math.max(0, ...times);
}

function npm(progress, command) {
  console.error(progress);
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(1);
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  // Every native dependency ships prebuilt, so no install script is needed.
  npm('Installing dependencies...', 'ci --include=dev --ignore-scripts --no-audit --no-fund');
}
if (modified('dist/.built') < newestSource('.')) npm('Building...', 'run --silent build');
