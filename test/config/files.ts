/** Loads cluster files from a scratch folder. */
import { afterAll, beforeAll, expect } from '@jest/globals';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { loadConfig } from '../../config/load.js';
import type { ClusterConfig } from '../../core/cluster.js';
import { TuttiError } from '../../core/errors.js';

/** Three lines. Node keys may follow, indented by four spaces. */
export const ONE_NODE = 'nodes:\n  - id: a\n    endpoint: tcp://127.0.0.1:7401\n';

export interface Files {
  folder(): string;
  /** Saves the content as `c.yaml`, and loads that. */
  load(content: string | Uint8Array): Promise<ClusterConfig>;
  /** The message that the content is refused with, less the scratch folder. */
  refusal(content: string | Uint8Array): Promise<string>;
}

export function useFiles(): Files {
  let folder = '';
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'tutti-'));
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  const load: Files['load'] = (content) => {
    writeFileSync(join(folder, 'c.yaml'), content);
    return loadConfig(join(folder, 'c.yaml'));
  };
  const refusal: Files['refusal'] = async (content) => {
    const message = await refusalOf(load(content));
    return message.replaceAll(folder + sep, '');
  };
  return { folder: () => folder, load, refusal };
}

export async function refusalOf(loading: Promise<ClusterConfig>): Promise<string> {
  const outcome = await loading.catch((error: unknown) => error);
  expect(outcome).toMatchObject({ code: 'INVALID_CONFIG' });
  if (!(outcome instanceof TuttiError)) throw outcome;
  return outcome.message;
}

/** A list of nodes n0, n1 and so on. Node `i` is on line `i + 2`. */
export function nodes(count: number, keysOf: (index: number) => string = () => ''): string {
  const lines = Array.from({ length: count }, (_, index) => {
    const endpoint = `tcp://127.0.${index >> 8}.${index & 255}:7401`;
    return `  - { id: n${index}, endpoint: ${endpoint}, ${keysOf(index)} }\n`;
  });
  return `nodes:\n${lines.join('')}`;
}
