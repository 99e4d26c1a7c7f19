// What can be checked of the docs without running them. scripts/check-package.js runs their code.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterEach, describe, expect, it } from '@jest/globals';
import { loadConfig } from '../../config/load.js';
import { cleanUp, scratchFolder } from '../support/processes.js';

afterEach(cleanUp);

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const inDocs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
const PAGES = ['README.md', ...inDocs.map((name) => `docs/${name}`)];
const NODES = 'nodes: [{ id: a, endpoint: "tcp://127.0.0.1:7401" }]\n';
const found = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

const REPORT = read('api-report.txt');
const FLAG = /(--[a-z-]+)/g;

function flagsOf(command) {
  const [own] = found(REPORT, new RegExp(`^tutti ${command} (.*(?:\n {4}.*)*)`, 'gm'));
  return own && ['--config', '--key', ...found(own, FLAG)];
}

function anchorsOf(page) {
  return found(read(page), /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

describe.each(PAGES)('%s', (page) => {
  const text = read(page);

  it('links only to files and headings that exist', () => {
    const broken = found(text, /\]\((?!https?:)([^)]+)\)/g).filter((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken).toEqual([]);
  });

  it('names only commands, flags, scripts and source files that exist', () => {
    const { scripts } = JSON.parse(read('package.json'));
    const calls = found(text, /(?:`|^ +|^\$ |npx )tutti ([a-z][^`#\n]*)/gm).filter((call) => {
      const flags = flagsOf(call.split(' ')[0]);
      return !flags || found(call, FLAG).some((flag) => !flags.includes(flag));
    });
    const runs = found(text, /npm run ([\w:]+)/g).filter((name) => !scripts[name]);
    const files = found(text, /`([a-z]+\/[\w./-]+\.(?:ts|js|proto))`/g);
    expect([...calls, ...runs, ...files.filter((file) => !existsSync(join(ROOT, file)))]).toEqual(
      [],
    );
  });
});

const samples = PAGES.flatMap((page) =>
  found(read(page), /```yaml\n(.*?)```/gs).map((sample) => [page, sample]),
);

it.each(samples)('%s has a cluster file, or a part of one, that loads', async (_, sample) => {
  const path = join(scratchFolder(), 'cluster.config.yaml');
  const whole = /^nodes:/m.test(sample) ? sample : sample + NODES;
  writeFileSync(path, whole.replace('${HOST_A}', '127.0.0.1'));
  await expect(loadConfig(path)).resolves.toHaveProperty('nodes');
});

it('lists every page in the README', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
});

it('explains every flag, and every error code', () => {
  const flags = found(REPORT, FLAG).filter((flag) => flag !== '--version');
  expect(flags.filter((flag) => !read('docs/commands.md').includes(flag))).toEqual([]);
  const codes = found(/^export type ErrorCode[^;]*/m.exec(REPORT)[0], /'(\w+)'/g);
  expect(codes.length).toBeGreaterThan(20);
  expect(codes.filter((code) => !read('docs/library.md').includes(`\`${code}\``))).toEqual([]);
});
