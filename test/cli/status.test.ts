import { describe, expect, it } from '@jest/globals';
import type { NodeStatus } from '../../actors/api.js';
import { describeStatus } from '../../cli/status.js';

function shown(strategy: string, ...nodes: Partial<NodeStatus>[]): string {
  const usual = { id: 'a', up: true, roles: [], position: 7, digest: 'ff' };
  const complete = nodes.map((node) => ({ ...usual, ...node }));
  return describeStatus({ name: 'x', strategy, epoch: 2, leader: null, nodes: complete }).join(
    '\n',
  );
}

describe('the table of tutti status', () => {
  it('tells a strategy that has no leader from one that lacks it', () => {
    expect(shown('apbcast', {})).toContain('epoch 2, leaderless by design');
    expect(shown('sequencer', {})).toContain('epoch 2, no leader');
  });

  it('shows disorder only when a node has found some', () => {
    expect(shown('pabcast', {})).not.toContain('DISORDER');
    const down = { id: 'c', up: false, position: null, digest: null };
    expect(shown('pabcast', { disorder: 3 }, { id: 'b' }, down)).toMatch(
      /DISORDER\na .* ff +3\nb .* ff +0\nc +down .* -\n\nDISORDER: how often/,
    );
  });
});
