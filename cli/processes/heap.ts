import { setFlagsFromString } from 'node:v8';

/**
 * For a process that is only a node. Batches lie outside the heap but count toward its limit, and
 * the heap is small: by V8's own rule a full collection ran every 9 MB, and took a quarter of the CPU.
 */
export function collectLessOften(): void {
  setFlagsFromString('--heap-growing-percent=300');
}
