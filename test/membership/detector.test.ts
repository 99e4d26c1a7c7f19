// "A Gossip-Style Failure Detection Service".
import { describe, expect, it } from '@jest/globals';
import {
  approximateRounds,
  broadcastExponent,
  exactRounds,
  roundsToFail,
} from '../../membership/analysis.js';
import { Counters } from '../../membership/counters.js';
import { simConfig } from '../../sim/cluster.js';
import { Dice } from '../../sim/dice.js';
import { Scenario } from '../support/scenario.js';

const assumptions = { members: 60, failed: 1, arrival: 0.95, mistake: 1e-6 };

describe('T_fail', () => {
  it('is about the same by §3 and by Appendix A, for a large group', () => {
    expect(exactRounds(assumptions) / approximateRounds(assumptions)).toBeCloseTo(1, 0);
  });

  it('grows with the members, the failures, the loss and the certainty asked for', () => {
    const changes = [{ members: 600 }, { failed: 20 }, { arrival: 0.7 }, { mistake: 1e-9 }];
    for (const change of changes) {
      expect(roundsToFail({ ...assumptions, ...change })).toBeGreaterThan(
        roundsToFail(assumptions),
      );
    }
  });
});

it("has §5's exponent for 1,000 members", () => {
  expect(broadcastExponent(1000, 20)).toBeCloseTo(10.43, 1);
});

describe('the list of counters', () => {
  const of = (id: string, incarnation: number, count: number) => ({
    nodes: [id],
    incarnations: [incarnation],
    counts: [count],
  });

  it('suspects after T_fail, is deaf to old news until T_cleanup, and then forgets', () => {
    const counters = new Counters('a', simConfig(2).nodes, 1, 3);
    counters.merge(of('b', 1, 7));
    const rounds = Array.from({ length: 7 }, () => {
      counters.beat();
      return [counters.suspect(0).length, counters.merge(of('b', 1, 7)).length];
    });
    expect(rounds).toEqual([
      [0, 0],
      [0, 0],
      [0, 0],
      [1, 0],
      [0, 0],
      [0, 0],
      [0, 1],
    ]);
  });

  it('gossips mostly within its subnet, seldom to another, and more seldom to another domain', () => {
    const domains = ['eu/1', 'eu/2', 'us/1', 'us/2'];
    const nodes = simConfig(40).nodes.map((node, at) => ({
      ...node,
      domain: domains[Math.floor(at / 10)],
    }));
    const [counters, dice] = [new Counters('a', nodes, 1, 3), new Dice(1)];
    const targets = Array.from({ length: 4000 }, () => counters.target(dice));
    const share = (prefix: string) =>
      targets.filter((id) => nodes.find((node) => node.id === id)!.domain.startsWith(prefix))
        .length / 4000;
    expect(share('eu/1')).toBeCloseTo(0.9, 1);
    expect(share('eu/2') * 20).toBeCloseTo(1, 0);
    expect(share('us') * 20).toBeCloseTo(1, 0);
  });
});

describe('on the nodes of a large cluster', () => {
  const formed = () => Scenario.formed(8, { tuning: { detectorAboveNodes: 7 } });
  const suspects = (cluster: Scenario, id: string) =>
    cluster.ids
      .filter((other) => cluster.node(id).context?.membership?.isSuspected(other))
      .join('');

  it('finds a dead node and no other, and sees it return with a higher incarnation', async () => {
    const cluster = await formed();
    await cluster.pass(1000);
    cluster.cutPower('h');
    await cluster.until(() => cluster.except('h').every((id) => suspects(cluster, id) === 'h'));
    expect(cluster.logs('a')).toContain('Node "h" seems to be down.');
    await cluster.restart('h');
    await cluster.until(() => cluster.ids.every((id) => suspects(cluster, id) === ''), 4000);
    expect(cluster.replica('h').notes.get('incarnation', 0)).toBe('2');
  });

  it('raises the incarnation of a wiped node above the one that it forgot', async () => {
    const cluster = await formed();
    await cluster.pass(3000);
    cluster.wipe('h');
    await cluster.restart('h');
    await cluster.until(() => cluster.replica('h').notes.get('incarnation', 0) === '2', 2000);
  });

  it('keeps a small side of a partition together, and joins the sides again', async () => {
    const cluster = await formed();
    const heal = cluster.partition(['g', 'h'], cluster.except('g', 'h'));
    await cluster.until(
      () => suspects(cluster, 'h') === 'abcdef' && suspects(cluster, 'a') === 'gh',
      60_000,
    );
    expect(cluster.logs('h')).not.toContain('"g" seems to be down');
    heal();
    await cluster.until(() => cluster.ids.every((id) => suspects(cluster, id) === ''));
  });
});

it('passes on no member that it has not heard of, so a restart revives nobody', () => {
  expect(new Counters('a', simConfig(3).nodes, 2, 10).list().nodes).toEqual(['a']);
});
