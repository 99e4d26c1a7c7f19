import type { ClusterStatus } from '../actors/api.js';
import type { ClusterClient } from '../actors/client/client.js';
import type { ClusterConfig } from '../core/cluster.js';
import { TuttiError } from '../core/errors.js';
import { readConfig, suggest, type Target } from './config-option.js';

export interface Connection {
  readonly config: ClusterConfig;
  readonly client: ClusterClient;
  /**
   * The cluster's first answer, or an error that says how to start it. It takes a moment when a
   * node is down, so work goes on beside it and not after it.
   */
  readonly greeting: Promise<ClusterStatus>;
}

/** `node` is the only one to use. Absent: any. */
export async function withConnection<Result>(
  { path, key, node }: Target & { readonly node?: string },
  work: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const config = await readConfig(path);
  const { openClient } = await import('../actors/real/open-client.js');
  const client = openClient(config, { key, nodes: node === undefined ? undefined : [node] });
  const greeting = client.status().catch((error: unknown) => {
    if (!(error instanceof TuttiError) || error.code !== 'UNAVAILABLE') throw error;
    const advice = `Is it running? ${suggest('up', path)} starts it.`;
    throw new TuttiError(error.code, `${error.message} ${advice}`);
  });
  // Work that ends first leaves the greeting to be rejected by `close`.
  greeting.catch(() => undefined);
  try {
    return await work({ config, client, greeting });
  } finally {
    await client.close();
  }
}
