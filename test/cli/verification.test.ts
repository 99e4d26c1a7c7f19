import { describe, expect, it } from '@jest/globals';
import { audit, verify, type Delivered, type Sent } from '../../cli/demo/verification.js';

function sent(positions: Record<string, number>): Sent {
  const payloads = Object.keys(positions).map((text) => Buffer.from(text));
  return { payloads, positions: Object.values(positions) };
}

function logOf(...texts: string[]): Delivered[] {
  return texts.map((text, at) => ({ position: at + 1, sender: 's', payload: Buffer.from(text) }));
}

function problems(senders: Sent[], logs: Record<string, Delivered[]>): string[] {
  const audits = Object.entries(logs).map(([id, log]) => audit(id, log, senders));
  return verify(senders, audits);
}

const SENDERS = [sent({ one: 1, three: 3 }), sent({ two: 2 })];
const GOOD = logOf('one', 'two', 'three');

describe("the demo's verification", () => {
  it('passes equal logs that hold just what was acknowledged', () => {
    expect(problems(SENDERS, { a: GOOD, b: logOf('one', 'two', 'three') })).toEqual([]);
  });

  it('fails when one node has another order', () => {
    expect(problems(SENDERS, { a: GOOD, b: logOf('two', 'one', 'three') })).toEqual([
      'node b: 2 messages different from what was sent, from position 1',
      'the logs of a and b differ',
    ]);
  });

  it('fails when the logs differ only in who sent a message', () => {
    const other = GOOD.map((message) => ({ ...message, sender: 't' }));
    expect(problems(SENDERS, { a: GOOD, b: other })).toEqual(['the logs of a and b differ']);
  });

  it('fails when every node has the same wrong byte', () => {
    expect(problems(SENDERS, { a: logOf('one', 'twO', 'three') })).toEqual([
      'node a: 1 message different from what was sent, from position 2',
    ]);
  });

  it('fails when an acknowledged message is missing', () => {
    expect(problems(SENDERS, { a: logOf('one', 'two') })).toEqual([
      'node a: 1 message acknowledged but missing, from position 3',
    ]);
  });

  it('fails when a message is repeated', () => {
    expect(problems(SENDERS, { a: logOf('one', 'two', 'three', 'two') })).toEqual([
      'node a: 1 message repeated or never sent, from position 4',
    ]);
  });

  it("fails when a sender's messages are out of order", () => {
    expect(problems([sent({ one: 2, two: 1 })], { a: logOf('two', 'one') })).toEqual([
      'sender 1: 1 message out of the order of its calls, from position 1',
    ]);
  });

  it('fails when two equal messages were delivered as one', () => {
    expect(problems([sent({ same: 1 }), sent({ same: 1 })], { a: logOf('same') })).toEqual([
      '1 message acknowledged at the position of another, from position 1',
    ]);
  });

  it('fails when positions have a hole', () => {
    const holed = GOOD.map((message, at) => (at === 2 ? { ...message, position: 4 } : message));
    expect(problems(SENDERS, { a: holed })).toEqual([
      'node a: 1 message numbered out of sequence, from position 3',
    ]);
  });

  it('fails when a message was never acknowledged, or no log was read', () => {
    expect(problems([{ payloads: [Buffer.from('one')], positions: [] }], {})).toEqual([
      'sender 1: 1 message not acknowledged',
      'no log was read',
    ]);
  });
});
