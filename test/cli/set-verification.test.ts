import { describe, expect, it } from '@jest/globals';
import { describeDisorder, outOfPlace } from '../../cli/demo/disorder.js';
import { auditSet, verifySets } from '../../cli/demo/set-verification.js';
import type { Delivered, Sent } from '../../cli/demo/verification.js';

function sent(...texts: string[]): Sent {
  return { payloads: texts.map((text) => Buffer.from(text)), positions: texts.map(() => 1) };
}

/** From words such as `s:one`, a sender and a payload. */
function logOf(words: string): Delivered[] {
  return words.split(' ').map((word, at) => {
    const [sender = '', text = ''] = word.split(':');
    return { position: at + 1, sender, payload: Buffer.from(text) };
  });
}

const SENDERS = [sent('one', 'two'), sent('one', 'three'), sent()];
const GOOD = 's:one s:two t:one t:three';

function audits(logs: Record<string, string>) {
  return Object.entries(logs).map(([id, words]) => auditSet(id, logOf(words), SENDERS));
}

describe("the demo's verification of sets", () => {
  it('passes logs that interleave the senders differently', () => {
    expect(verifySets(SENDERS, audits({ a: GOOD, b: 't:one s:one t:three s:two' }))).toEqual([]);
  });

  it.each([
    ['s:one s:two t:three', ['1 message sent but missing']],
    [`${GOOD} s:two`, ['1 message repeated or never sent']],
    [`${GOOD} u:four`, ['1 message repeated or never sent']],
    [
      's:one s:twO t:one t:three',
      ['1 message sent but missing', '1 message repeated or never sent'],
    ],
    ['s:two s:one t:one t:three', ['the messages of 1 sender are out of the order of the calls']],
  ])('fails on %s, though every node has that', (log, faults) => {
    expect(verifySets(SENDERS, audits({ a: log }))).toEqual(
      faults.map((text) => `node a: ${text}`),
    );
  });

  it("lets a sender's order go where none is declared, and nothing else", () => {
    const faultsOf = (log) => auditSet('a', logOf(log), SENDERS, false).faults;
    expect(faultsOf('s:two t:three s:one t:one')).toEqual([]);
    expect(faultsOf('s:two t:three s:one')).toEqual(['1 message sent but missing']);
  });

  it('fails when the nodes differ in who sent a message', () => {
    const found = audits({ a: GOOD, b: 't:one t:two s:one s:three' });
    expect(verifySets(SENDERS, found)).toEqual(['the logs of a and b differ']);
  });

  it('fails when positions have a hole, or a message was never acknowledged', () => {
    const senders = [{ ...sent('one'), positions: [] }];
    const holed = logOf('s:one').map((message) => ({ ...message, position: 2 }));
    expect(verifySets(senders, [auditSet('a', holed, senders)])).toEqual([
      'sender 1: 1 message not acknowledged',
      'node a: 1 message numbered out of sequence, from position 1',
    ]);
  });
});

describe('the measure of disorder', () => {
  it.each([
    [[2, 0, 3, 1], 0],
    [[0, 3, 1, 2], 1],
    [[0, 2, 1, 3], 2],
    [[1, 3, 0, 2], 3],
  ])('counts the fewest moves from 2, 0, 3, 1 to %j', (order, moves) => {
    expect(outOfPlace(Uint32Array.of(2, 0, 3, 1), Uint32Array.from(order))).toBe(moves);
  });

  it('names the two nodes that differ most, or none', () => {
    const logs = { a: 's:one t:one s:two t:three', b: GOOD, c: 't:one t:three s:one s:two' };
    expect(describeDisorder(audits({ a: logs.a, b: logs.b }))).toMatch(/^1 of 4 .* a and b/);
    expect(describeDisorder(audits(logs))).toMatch(/^2 of 4 messages \(50.00%\)/);
    expect(describeDisorder(audits({ a: GOOD, b: GOOD }))).toMatch(/^none/);
  });
});
