// Each study's last section is kept beside the build, so that one can run again without the others.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { Section } from './section.js';

const FOLDER = join(import.meta.dirname, '../kept');

export function keep(study: string, section: Section): void {
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(join(FOLDER, study), serialize(section));
}

export function isKept(study: string): boolean {
  return existsSync(join(FOLDER, study));
}

export function keptSection(study: string): Section {
  return Object.assign(new Section(), deserialize(readFileSync(join(FOLDER, study))) as object);
}
