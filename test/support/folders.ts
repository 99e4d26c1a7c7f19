// Ways to look into a simulated node's data folder, and to spoil it.
import type { SimFile } from '../../sim/file.js';
import { HEADER_BYTES } from '../../storage/segment.js';
import { numbered, type Scenario } from './scenario.js';

/** A few of these fill a small segment. */
export const long = (count: number, prefix = '') => numbered(count, prefix + 'x'.repeat(200));

export const files = (cluster: Scenario, id: string) =>
  cluster.world.diskOf(id).files as Map<string, SimFile>;

export const named = (cluster: Scenario, id: string, ending: string) =>
  [...files(cluster, id).keys()]
    .filter((name) => name.endsWith(ending) && !name.startsWith('aside'))
    .sort();

export type Spoil = (cluster: Scenario, id: string, name: string) => void;

const early = (name: string) => (/\.(log|mended)$/.test(name) ? HEADER_BYTES + 5 : 50);

export const flip: Spoil = (cluster, id, name) => {
  const file = files(cluster, id).get(name)!;
  file.tamper({ offset: early(name), bytes: Uint8Array.of(file.bytes[early(name)] ^ 1) });
};

export const truncate: Spoil = (cluster, id, name) =>
  files(cluster, id)
    .get(name)!
    .tamper({ size: early(name) });

export const remove: Spoil = (cluster, id, name) =>
  cluster.world.diskOf(id).remove((each) => each === name);

export const SPOILS: [string, Spoil][] = [
  ['a flipped bit', flip],
  ['a truncation', truncate],
  ['a removal', remove],
];
