// Makes an empty project in a new folder, and installs the package there from a tarball or a git URL.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const [folder, source] = process.argv.slice(2);
mkdirSync(folder);
writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }\n');
execFileSync('npm', ['install', '--no-audit', '--no-fund', source], {
  cwd: folder,
  stdio: 'inherit',
});
