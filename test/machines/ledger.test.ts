import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { KeyTable } from '../../machines/member/keys.js';
import { Ledger } from '../../machines/member/ledger.js';
import { decodeBatch, encodeBatch, encodeMessages } from '../../transport/batch.js';

function batch(sender: string, number: number, { lowestPending = 1, since = 0, keys = [''] } = {}) {
  const messages = keys.map((key) => ({
    payload: Buffer.from(`${sender}${number}`),
    topic: undefined,
    key: key || undefined,
  }));
  return decodeBatch(
    encodeBatch({ sender, number, lowestPending, since, messages: encodeMessages(messages) }),
  );
}

const newLedger = (senderLimit = 100) => new Ledger({ senderLimit, keyLimit: 100 });

function restored(ledger: Ledger) {
  const copy = newLedger(2);
  copy.restore(ledger.save());
  return copy;
}

describe('the ledger', () => {
  it('skips a repeated batch, and remembers the positions of the first copy', () => {
    const ledger = newLedger();
    const first = batch('s', 1, { keys: ['', ''] });
    expect([...ledger.apply(1, [first, batch('t', 1), first])]).toEqual([0b11000]);
    expect(ledger.position).toBe(3);
    expect(ledger.receiptFor(first)).toEqual({ firstPosition: 1, repeats: [] });
  });

  it('skips a batch that overtook an earlier one, and takes it when it comes again', () => {
    const ledger = newLedger();
    expect([...ledger.apply(1, [batch('s', 2), batch('s', 1), batch('s', 2)])]).toEqual([0b001]);
    expect(ledger.receiptFor(batch('s', 2))?.firstPosition).toBe(2);
  });

  it('lets no abandoned batch hold up later ones, nor slip in behind them', () => {
    const ledger = newLedger();
    ledger.apply(1, [batch('s', 2, { lowestPending: 2 })]);
    expect(ledger.position).toBe(1);
    expect(ledger.judge(batch('s', 1))).toBe('past');
  });

  it('keeps only the receipts that a sender may still ask for', () => {
    const ledger = newLedger();
    ledger.apply(1, [batch('s', 1), batch('s', 2), batch('s', 3, { lowestPending: 2 })]);
    const positions = [1, 2, 3].map(
      (number) => ledger.receiptFor(batch('s', number))?.firstPosition,
    );
    expect(positions).toEqual([undefined, 2, 3]);
  });

  it('answers a used key with its first position, within a batch and across senders', () => {
    const ledger = newLedger();
    ledger.apply(1, [batch('s', 1, { keys: ['', 'k'] })]);
    const second = batch('t', 1, { keys: ['k', 'j', 'j', ''] });
    expect([...ledger.apply(2, [second])]).toEqual([0b0101]);
    expect(ledger.receiptFor(second)).toEqual({
      firstPosition: 3,
      repeats: [
        { offset: 0, position: 2 },
        { offset: 2, position: 3 },
      ],
    });
    expect(ledger.position).toBe(4);
  });

  it('forgets the idlest sender, whose retry then expires instead of being delivered twice', () => {
    const ledger = newLedger(2);
    ['s', 't', 'u'].forEach((sender, at) =>
      ledger.apply(at + 1, [batch(sender, 1, { since: at })]),
    );
    expect(ledger.judge(batch('s', 1))).toBe('expired');
    expect(ledger.judge(batch('t', 1))).toBe('past');
    expect(ledger.judge(batch('s', 2, { lowestPending: 2, since: 3 }))).toBe('due');
  });

  it.each([
    ['as it runs', (ledger: Ledger) => ledger],
    ['after a snapshot', restored],
  ])('forgets a sender that has left many repeats behind, %s', (_when, pass) => {
    const keys = Array(20).fill('k');
    const first = newLedger(2);
    first.apply(1, [batch('s', 1, { keys })]);
    const ledger = pass(first);
    expect(ledger.judge(batch('s', 1))).toBe('past');
    ledger.apply(2, [batch('t', 1, { keys, since: 1 })]);
    expect(ledger.save().senders.map(({ sender }) => sender)).toEqual(['t']);
    expect(ledger.judge(batch('s', 1))).toBe('expired');
  });

  it('does not count the repeats of batches that have been answered', () => {
    const ledger = newLedger(2);
    for (let number = 1; number <= 10; number++)
      ledger.apply(number, [
        batch('s', number, { keys: Array(20).fill('k'), lowestPending: number }),
      ]);
    expect(ledger.receiptFor(batch('s', 10))?.repeats).toHaveLength(20);
  });

  it('has a digest that tells order and content, and ignores repeats', () => {
    const digestOf = (...senders: string[]) => {
      const ledger = newLedger();
      ledger.apply(
        1,
        senders.map((sender) => batch(sender, 1)),
      );
      return ledger.digest;
    };
    expect(digestOf('s', 't', 's')).toBe(digestOf('s', 't'));
    expect(new Set([digestOf('s', 't'), digestOf('t', 's'), digestOf('s', 'u')]).size).toBe(3);
  });

  it("delivers no batch twice or out of its sender's order, however copies arrive", () => {
    const step = fc.record({
      sender: fc.constantFrom('s', 't', 'u', 'v'),
      pick: fc.nat(),
      giveUp: fc.boolean(),
    });
    const property = fc.property(fc.array(step, { minLength: 40, maxLength: 120 }), (steps) => {
      const ledger = newLedger(2);
      const sent = new Map<string, ReturnType<typeof batch>[]>();
      const lastDelivered = new Map<string, number>();
      steps.forEach(({ sender, pick, giveUp }, length) => {
        const copies = sent.get(sender) ?? [];
        sent.set(sender, copies);
        if (copies.length === 0 || pick % 3 === 0) {
          const number = copies.length + 1;
          const lowestPending = giveUp ? number : (copies.at(-1)?.lowestPending ?? 1);
          copies.push(batch(sender, number, { lowestPending, since: length }));
        }
        const copy = copies[(pick >>> 2) % copies.length];
        if (ledger.apply(length + 1, [copy]).length > 0) return;
        expect(copy.number).toBeGreaterThan(lastDelivered.get(sender) ?? 0);
        lastDelivered.set(sender, copy.number);
      });
      expect(ledger.position).toBeGreaterThan(0);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('the table of keys', () => {
  it.each([1, 7, 1500])('holds exactly the last %i', (limit) => {
    const table = new KeyTable(limit);
    const model = new Map<number, number>();
    const keys = fc.sample(fc.integer({ min: 0, max: 2 * limit }), { seed: limit, numRuns: 8000 });
    const expected = keys.map((key, at) => {
      if (!model.has(key)) model.set(key, at + 1);
      if (model.size > limit) model.delete(model.keys().next().value!);
      return model.get(key);
    });
    expect(keys.map((key, at) => table.claim(`key ${key}`, at + 1))).toEqual(expected);
  });
});

describe('where each node has its own order', () => {
  const entries = [
    [batch('s', 1)],
    [batch('s', 3, { lowestPending: 3 })],
    [batch('t', 1, { keys: ['k', ''] })],
    [batch('s', 1), batch('u', 1)],
    [batch('v', 1)],
  ];

  it('delivers the same, and forgets the same senders, in any order', () => {
    const outcomes = fc
      .sample(fc.shuffledSubarray(entries, { minLength: 5 }), { seed: 1, numRuns: 40 })
      .map((order) => {
        const ledger = newLedger(3);
        order.forEach((batches, at) => ledger.apply(at + 2, batches, 'own'));
        ledger.lineUp(7);
        const verdicts = [...'stuv'].map((sender) => ledger.judge(batch(sender, 1)));
        return `${ledger.position} ${ledger.digest} ${verdicts}`;
      });
    expect([...new Set(outcomes)]).toEqual([
      expect.stringMatching(/^5 \w+ expired,past,past,past$/),
    ]);
  });

  it('has room for no new sender once it holds a crowd, until the epoch ends', () => {
    const ledger = newLedger(2);
    const crowd = Array.from({ length: 1024 }, (_, at) => batch(`s${at}`, 1));
    ledger.apply(2, crowd.slice(1), 'own');
    expect(ledger.hasRoomFor(crowd[0])).toBe(true);
    ledger.apply(3, [crowd[0]], 'own');
    expect(ledger.hasRoomFor(batch('newcomer', 1))).toBe(false);
    expect(ledger.hasRoomFor(batch('s7', 2))).toBe(true);
    ledger.lineUp(4);
    expect(ledger.hasRoomFor(batch('newcomer', 1))).toBe(true);
  });

  it('keeps the same receipts whichever copy of a batch came first', () => {
    const copies = [
      batch('s', 2),
      batch('s', 2, { lowestPending: 2 }),
      batch('s', 3),
      batch('s', 3, { lowestPending: 3 }),
    ];
    const kept = fc
      .sample(fc.shuffledSubarray(copies, { minLength: 4 }), { seed: 1, numRuns: 60 })
      // Each node takes a sender's batches in the order of the stream that they are in.
      .filter((order) => order.indexOf(copies[0]) < order.indexOf(copies[2]))
      .map((order) => {
        const ledger = newLedger();
        ledger.apply(2, [batch('s', 1), ...order], 'own');
        ledger.lineUp(3);
        return ledger
          .save()
          .senders[0].receipts.map(({ number }) => number)
          .join();
      });
    expect([...new Set(kept)]).toEqual(['3']);
  });

  it('is not made to forget by the receipt of a batch that came late', () => {
    const late = batch('s', 1, { keys: Array(40).fill('k') });
    const next = batch('s', 2, { lowestPending: 2 });
    const verdicts = [
      [late, next],
      [next, late],
    ].map((batches) => {
      const ledger = newLedger(2);
      ledger.apply(2, batches, 'own');
      ledger.lineUp(3);
      return ledger.judge(next);
    });
    expect(verdicts).toEqual(['past', 'past']);
  });
});
