// A cluster for the examples: all its nodes in this process, in a temporary folder. In production each
// is a process of its own that calls startNode once, with the same cluster file.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNode } from 'tutti';

export async function withCluster({ nodes, ...settings }, work) {
  const folder = await mkdtemp(join(tmpdir(), 'tutti-'));
  const placed = nodes.map((node) => ({
    ...node,
    endpoint: `ipc://${join(folder, node.id)}.sock`,
  }));
  const config = { ...settings, dataDir: folder, nodes: placed };
  const started = [];
  const start = async (id) => {
    const node = await startNode({ config, id });
    started.push(node);
    return node;
  };
  try {
    await work(await Promise.all(nodes.map(({ id }) => start(id))), start);
  } finally {
    await Promise.all(started.map((node) => node.stop()));
    await rm(folder, { recursive: true, force: true });
  }
}
