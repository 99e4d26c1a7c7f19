import { crc32 } from 'node:zlib';
import { TuttiError } from '../core/errors.js';
import type { Folder, Random } from '../core/host.js';
import { KiB } from '../core/limits.js';
import { createAtomically } from './atomic.js';
import { damaged, FORMAT_VERSION, newerFormat } from './errors.js';
import { HEADER_BYTES, Segment, segmentBases, segmentName } from './segment.js';

export const IDENTITY_NAME = 'identity';
const SHAPE = /^(tutti data folder, format (\d+)\n.*\n)checksum ([0-9a-f]+)\n$/s;

/**
 * The random identity of a node's data folder, minted if the folder is blank. Epochs name each
 * acceptor's folder, which is how a wiped one is told from one that has merely not voted yet.
 */
export async function identify(folder: Folder, node: string, random: Random): Promise<string> {
  const names = await folder.list();
  if (names.includes(IDENTITY_NAME)) return readIdentity(folder, node);
  await refuseOrphanedSegments(folder, segmentBases(names));

  // The identity comes last, so a folder that has one must have a segment too.
  const folderId = random.id();
  await Segment.create(folder, folderId, 0);
  const text = `tutti data folder, format ${FORMAT_VERSION}\nnode ${node}\nfolder ${folderId}\n`;
  await createAtomically(folder, IDENTITY_NAME, Buffer.from(`${text}checksum ${checksum(text)}\n`));
  return folderId;
}

async function readIdentity(folder: Folder, node: string): Promise<string> {
  const file = await folder.open(IDENTITY_NAME);
  const bytes = await file.read(0, 4 * KiB).finally(() => file.close());
  const [, text = '', version, stored] = SHAPE.exec(Buffer.from(bytes).toString()) ?? [];
  if (stored !== checksum(text))
    throw damaged(folder, `the file "${IDENTITY_NAME}" fails its checksum`);
  if (Number(version) > FORMAT_VERSION)
    throw newerFormat(`${IDENTITY_NAME} in ${folder.path}`, Number(version));

  const [, owner, folderId = ''] = /\nnode (.*)\nfolder (.*)\n/.exec(text) ?? [];
  if (owner !== node) {
    const message =
      `${folder.path} holds the data of node ${JSON.stringify(owner)}, not of "${node}"; ` +
      'put the right folder there, or move this one away.';
    throw new TuttiError('INCOMPATIBLE', message);
  }
  return folderId;
}

/** An empty first segment is what a crash during the first start leaves. More is lost data. */
async function refuseOrphanedSegments(folder: Folder, bases: readonly number[]): Promise<void> {
  for (const base of bases) {
    const file = await folder.open(segmentName(base));
    const size = await file.size().finally(() => file.close());
    if (base > 0 || size !== HEADER_BYTES)
      throw damaged(folder, `the file "${IDENTITY_NAME}" is missing`);
  }
}

function checksum(text: string): string {
  return crc32(text).toString(16).padStart(8, '0');
}
