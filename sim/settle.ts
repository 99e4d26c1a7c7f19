/**
 * Resolves once every promise that can go on has done so. Node.js runs a tick only when no
 * microtask is left, and nothing real happens in between, so the order is always the same.
 */
export async function settlePromises(): Promise<void> {
  await Promise.resolve();
  await new Promise((resolve) => process.nextTick(resolve));
}
