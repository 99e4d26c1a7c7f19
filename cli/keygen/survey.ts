import type { ClusterConfig } from '../../core/cluster.js';
import { isSameOwner } from '../../core/rights.js';
import { fileNameOf } from '../../transport/keys/files.js';
import { KeysFolder, listKeyFiles, type KeyFile } from '../../transport/keys/folder.js';

const LISTED_IDS = 10;

/** Who may connect, by this machine's folder. No secret is opened, and none needs to be there. */
export function surveyKeys({ security, nodes }: ClusterConfig): {
  rows: string[][];
  warnings: string[];
} {
  if (!security) return { rows: [], warnings: [] };
  const { found, problems } = new KeysFolder(security.keysDir).publics();
  const secrets = secretsIn(security.keysDir);
  const rows = found.map((key) => {
    const hasSecret = secrets?.some(
      (each) => isSameOwner(key, each) && each.generation === key.generation,
    );
    const rights = key.kind === 'node' ? 'all' : key.rights.join(', ') || 'none';
    return [fileNameOf(key, 'public'), rights, secrets ? (hasSecret ? 'here' : '-') : '?'];
  });
  const keyed = new Set(found.flatMap(({ kind, name }) => (kind === 'node' ? [name] : [])));
  const ids = new Set(nodes.map(({ id }) => id));
  const list = (names: string[]): string => names.slice(0, LISTED_IDS).join(', ');
  const keyless = list([...ids].filter((id) => !keyed.has(id)));
  const strays = list([...keyed].filter((id) => !ids.has(id)));
  const warnings = problems.map((problem) => `${problem}.`);
  if (keyless)
    warnings.push(`there is no public key of ${keyless}; copy it here, or run "tutti keygen".`);
  if (strays)
    warnings.push(`the file has no node ${strays}, whose key still has every right; delete it.`);
  return { rows, warnings };
}

/** Nothing if this user may not look. */
function secretsIn(keysDir: string): readonly KeyFile[] | undefined {
  try {
    return listKeyFiles(keysDir, 'secret').found;
  } catch {
    return undefined;
  }
}
