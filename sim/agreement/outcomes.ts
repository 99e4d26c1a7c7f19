// What a node's table holds for a key, in the form in which the minutes note it.
import type { CommitResult } from '../../actors/agreement/api.js';
import type { Instances } from '../../machines/registry/instances.js';

export function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString();
}

export function decisionIn(instances: Instances, key: string): string | undefined {
  const value = instances.decisionOf(key);
  return value && textOf(value);
}

export function announcementIn(
  instances: Instances,
  key: string,
  sender: string,
): string | null | undefined {
  const payload = instances.announcementOf(key, sender);
  return payload && textOf(payload);
}

export function commitIn(instances: Instances, key: string): CommitResult | undefined {
  const commit = instances.commitOf(key);
  if (!commit?.abort) return commit?.awaited.length === 0 ? { outcome: 'committed' } : undefined;
  const { node, excluded } = commit.abort;
  return { outcome: 'aborted', reason: excluded ? 'excluded' : 'vetoed', node };
}
