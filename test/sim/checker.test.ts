import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { GUARANTEES, type Guarantee } from '../../core/guarantees.js';
import { check } from '../../sim/checker.js';
import { History } from '../../sim/history.js';

/** `samePositions` stands in for `prefix` and `durability` where there are gaps, and is tested apart. */
const WEAKER = ['samePositions', 'timedOrder', 'localDurability', 'regularAgreement'];
const ALL = (Object.keys(GUARANTEES) as Guarantee[]).filter((name) => !WEAKER.includes(name));

/** A history with shorthands, in which messages are words. */
class Story extends History {
  readonly #lengths = new Map<string, number>();

  send(sender: string, messages: string): this {
    for (const message of messages.split(' ')) this.broadcast(sender, message);
    return this;
  }

  sendWithKey(sender: string, message: string, key: string): this {
    this.broadcast(sender, message, key);
    return this;
  }

  /** Delivers the messages at the reader's next positions. */
  read(reader: string, messages: string): this {
    for (const message of messages.split(' ')) {
      const position = (this.#lengths.get(reader) ?? 0) + 1;
      this.#lengths.set(reader, position);
      this.delivered(reader, message, position);
    }
    return this;
  }

  acknowledge(positions: Record<string, number>): this {
    for (const [message, position] of Object.entries(positions)) {
      this.acknowledged(message, position);
    }
    return this;
  }

  crash(...processes: string[]): this {
    for (const process of processes) this.crashed(process);
    return this;
  }
}

const story = (): Story => new Story();

function broken(history: History): Guarantee[] {
  return [...new Set(check(history, ALL).map((violation) => violation.guarantee))];
}

function details(history: History, guarantee: Guarantee): string[] {
  return check(history, [guarantee]).map((violation) => violation.detail);
}

describe('a good history', () => {
  it('may be empty', () => {
    expect(check(new History(), ALL)).toEqual([]);
  });

  it('may have crashes, restarts, failed broadcasts and repeated keys', () => {
    const history = story().send('p', 'a refused lost late').sendWithKey('q', 'first', 'k');
    history.failed('refused', 'rejected');
    history.failed('lost', 'unknown');
    history.failed('late', 'unknown');
    history.read('q', 'a first').send('q', 'reply unsent').crash('q');
    history.sendWithKey('p', 'again', 'k').send('p', 'b');
    history.reader('stillborn');
    history.crash('stillborn');
    history.read('r', 'a first late reply b').read('q again', 'a first late reply b');
    history.acknowledge({ a: 1, first: 2, again: 2, b: 5 });
    expect(check(history, ALL)).toEqual([]);
  });

  it('may be a million deliveries long', () => {
    const history = new History();
    const processes = Array.from({ length: 12 }, (_, n) => `p${n}`);
    for (let position = 1; position <= 84_000; position += 1) {
      const sender = processes[position % processes.length]!;
      const message = `m${position}`;
      history.broadcast(sender, message, `k${position}`);
      for (const process of processes) history.delivered(process, message, position, sender);
      history.acknowledged(message, position);
    }
    expect(check(history, ALL)).toEqual([]);
  });
});

describe('validity', () => {
  it('fails when a sender that never crashed is left waiting', () => {
    const history = story().send('p', 'a');
    expect(broken(history)).toEqual(['validity']);
    expect(details(history, 'validity')).toEqual([
      'p never crashed, yet its broadcast of "a" never settled',
    ]);
  });

  it('fails when a declared reader delivers nothing', () => {
    const history = story().send('p', 'a').acknowledge({ a: 1 });
    history.reader('r');
    expect(details(history, 'validity')).toEqual([
      '"a" was acknowledged, but r never delivered it',
    ]);
  });

  it('fails when nothing was delivered under an acknowledged key', () => {
    const history = story().sendWithKey('p', 'a', 'k').sendWithKey('q', 'b', 'k').crash('p');
    history.acknowledge({ b: 1 }).reader('r');
    expect(details(history, 'validity')).toHaveLength(1);
  });
});

describe('integrity', () => {
  it('fails on a second delivery, though the process crashes', () => {
    const history = story().send('p', 'a').read('r', 'a a').crash('p', 'r');
    expect(broken(history)).toEqual(['integrity']);
    expect(details(history, 'integrity')).toEqual([
      'r delivered "a" at position 2, having delivered it already',
    ]);
  });

  it('fails on a message that nobody broadcast', () => {
    expect(broken(story().read('r', 'ghost'))).toEqual(['integrity']);
  });

  it('fails on a message delivered before its broadcast', () => {
    expect(broken(story().read('r', 'a').send('p', 'a').crash('p'))).toEqual(['integrity']);
  });

  it('fails on a message that names the wrong sender', () => {
    const history = story().send('p', 'a').crash('p');
    history.delivered('r', 'a', 1, 'q');
    expect(broken(history)).toEqual(['integrity']);
  });

  it('fails on a rejected message, even one rejected after its delivery', () => {
    const history = story().send('p', 'a').read('r', 'a');
    history.failed('a', 'rejected');
    expect(broken(history)).toEqual(['integrity']);
  });

  it('fails on two messages with one key, in one log or in two', () => {
    const rivals = (): Story =>
      story().sendWithKey('p', 'a', 'k').sendWithKey('q', 'b', 'k').crash('p', 'q');
    expect(broken(rivals().read('r', 'a b'))).toEqual(['integrity']);
    expect(details(rivals().read('r', 'a').read('s', 'b'), 'integrity')).toEqual([
      's delivered "b" at position 1, but "a" was also delivered under the key "k"',
    ]);
  });
});

describe('agreement', () => {
  it('fails when only a process that crashed delivered a message', () => {
    const history = story().send('p', 'a b').read('p', 'a b').crash('p').read('r', 'a');
    expect(broken(history)).toEqual(['agreement']);
    expect(details(history, 'agreement')).toEqual(['p delivered "b", but r never did']);
  });
});

describe('FIFO order', () => {
  it('fails when m2 is skipped, though m1 and m3 are in order (§3.2)', () => {
    const history = story().send('p', 'm1 m2 m3').crash('p').read('q', 'm1 m3');
    expect(broken(history)).toEqual(['fifoOrder', 'causalOrder']);
    expect(details(history, 'fifoOrder')).toEqual([
      'q delivered "m3" without "m2", which p sent earlier',
    ]);
  });

  it('fails when two messages are swapped', () => {
    const history = story().send('p', 'a b').read('q', 'b a').acknowledge({ b: 1, a: 2 });
    expect(broken(history)).toEqual(['fifoOrder', 'causalOrder']);
  });

  it.each(['rejected', 'unknown'] as const)('excuses a broadcast that ended as %s', (outcome) => {
    const history = story().send('p', 'a b c').crash('p').read('q', 'a c');
    history.failed('b', outcome);
    expect(broken(history)).toEqual([]);
  });

  it('still needs what came before an excused broadcast', () => {
    const history = story().send('p', 'a b c').crash('p').read('q', 'c');
    history.failed('b', 'unknown');
    expect(details(history, 'fifoOrder')).toEqual([expect.stringContaining('"c" without "a"')]);
  });

  it('excuses a keyed broadcast only if another was delivered under its key', () => {
    const keyed = (): Story =>
      story().sendWithKey('p', 'a', 'k').send('p', 'b').sendWithKey('q', 'c', 'k').crash('p', 'q');
    expect(broken(keyed().read('r', 'c b'))).toEqual([]);
    expect(broken(keyed().read('r', 'b'))).toEqual(['fifoOrder', 'causalOrder']);
  });

  it('fails when a failed broadcast is delivered after a later one', () => {
    const history = story().send('p', 'a b').read('q', 'b a').acknowledge({ b: 1 });
    history.failed('a', 'unknown');
    expect(broken(history)).toEqual(['fifoOrder', 'causalOrder']);
  });

  it('fails when one process skips a failed broadcast that another delivers', () => {
    const history = story().send('p', 'a b').read('q', 'a b').read('r', 'b').crash('p', 'r');
    history.failed('a', 'unknown');
    expect(details(history, 'fifoOrder')).toEqual([expect.stringContaining('r delivered "b"')]);
  });
});

describe('causal order', () => {
  const news = (): Story =>
    story().send('A', 'article').read('B', 'article').send('B', 'reply').crash('A', 'B');

  it('fails when a reply is delivered before the article (§3.3)', () => {
    const history = news().read('C', 'reply article');
    expect(broken(history)).toEqual(['causalOrder', 'prefix']);
    expect(details(history, 'causalOrder')).toEqual([
      'C delivered "reply" before "article", which B had read first',
    ]);
  });

  it('fails when a reply is delivered and the article never is (§3.3)', () => {
    const history = news().read('C', 'reply').crash('C');
    expect(broken(history)).toEqual(['causalOrder', 'prefix']);
  });

  it('does not count what the sender read after its call', () => {
    const history = story().send('A', 'a').send('B', 'b').read('B', 'a b').read('C', 'b a');
    expect(details(history, 'causalOrder')).toEqual([]);
  });
});

describe('total order', () => {
  it('fails when a coordinator crashes before telling the order that it chose (§3.12)', () => {
    const history = story().send('p', 'm').send('q', 'n');
    history.read('coordinator', 'm n').crash('coordinator', 'p', 'q');
    history.read('successor', 'n m').read('follower', 'n m');
    expect(broken(history)).toEqual(['totalOrder', 'prefix']);
    expect(details(history, 'totalOrder')[0]).toBe(
      'coordinator delivered "m" before "n", but successor after it',
    );
  });

  it('fails on two short logs that disagree about messages the longest lacks', () => {
    const history = story().read('long', 'a b c').read('p', 'x y').read('q', 'y x');
    expect(details(history, 'totalOrder')).toHaveLength(1);
  });
});

describe('prefix', () => {
  it('fails on a process that skips a message, which uniform total order allows (§3.11)', () => {
    const history = story().send('p', 'increment').send('q', 'double');
    history.read('p', 'increment double').read('q', 'increment double');
    history.acknowledge({ increment: 1, double: 2 }).read('r', 'double').crash('r');
    expect(broken(history)).toEqual(['prefix', 'durability']);
    expect(details(history, 'prefix')).toEqual([
      'delivery 1 is "double" at r, but "increment" at p',
    ]);
  });

  it('fails on a hole in the positions', () => {
    const history = story().send('p', 'a b').crash('p').read('r', 'a');
    history.delivered('r', 'b', 3);
    expect(broken(history)).toEqual(['prefix']);
    expect(details(history, 'prefix')).toEqual(['r delivered "b" at position 3 instead of 2']);
  });
});

describe('durability', () => {
  it('fails when an acknowledged message has moved', () => {
    const history = story().send('p', 'a').send('q', 'b').crash('q').acknowledge({ a: 1 });
    history.read('r', 'b a');
    expect(broken(history)).toEqual(['durability']);
    expect(details(history, 'durability')).toEqual([
      '"a" was acknowledged at position 1, but the log of r has "b" there',
    ]);
  });

  it('fails when a power cut loses an acknowledged message along with its sender', () => {
    const history = story().send('p', 'a b').acknowledge({ a: 1, b: 2 }).crash('p').read('r', 'a');
    expect(broken(history)).toEqual(['durability']);
    expect(details(history, 'durability')).toEqual([
      '"b" was acknowledged at position 2, but the log of r ends at 1',
    ]);
  });

  it('fails when a repeated key is acknowledged at a position other than the first', () => {
    const history = story().sendWithKey('p', 'a', 'k').send('p', 'b').sendWithKey('q', 'c', 'k');
    history.read('r', 'a b').acknowledge({ a: 1, b: 2, c: 2 });
    expect(broken(history)).toEqual(['durability']);
  });
});

describe('the checker', () => {
  it('verifies only the guarantees named', () => {
    const history = story().send('p', 'a b').acknowledge({ a: 1 });
    history.read('q', 'a b ghost').read('r', 'b a');
    expect(broken(history)).toEqual(ALL);
    expect(check(history, [])).toEqual([]);
    for (const guarantee of ALL) {
      const reported = check(history, [guarantee]).map((violation) => violation.guarantee);
      expect(new Set(reported)).toEqual(new Set([guarantee]));
    }
  });

  it('reports only the first few violations of each', () => {
    const history = story().send('p', 'a b c d e f g').read('r', 't u v w x y z');
    expect(check(history, ['validity', 'integrity'])).toHaveLength(10);
  });

  it('agrees with the definitions of the orders, applied by brute force', () => {
    const step = fc.record({ process: fc.nat(2), sends: fc.boolean(), choice: fc.nat(3) });
    const agrees = fc.property(fc.array(step, { maxLength: 24, size: 'max' }), (steps) => {
      const history = story();
      const logs: string[][] = [[], [], []];
      const seen = logs.map(() => new Set<string>());
      const causes = new Map<string, string[]>();
      for (const { process, sends, choice } of steps) {
        const unread = [...causes.keys()].filter((message) => !logs[process]!.includes(message));
        const message = sends ? `m${causes.size}` : unread[choice % unread.length];
        if (message === undefined) continue;
        if (sends) {
          history.send(`p${process}`, message);
          causes.set(message, [...seen[process]!]);
        } else {
          history.read(`p${process}`, message);
          logs[process]!.push(message);
        }
        for (const cause of [message, ...causes.get(message)!]) seen[process]!.add(cause);
      }

      const precedes = (log: string[], one: string, other: string): boolean =>
        log.includes(one) && log.indexOf(one) < log.indexOf(other);
      const isCausal = logs.every((log) =>
        log.every((message) =>
          causes.get(message)!.every((cause) => precedes(log, cause, message)),
        ),
      );
      const isDisputed = (one: string, other: string): boolean =>
        logs.some((log) => precedes(log, one, other)) &&
        logs.some((log) => precedes(log, other, one));
      const messages = [...causes.keys()];
      const isTotal = !messages.some((one) => messages.some((other) => isDisputed(one, other)));
      expect(details(history, 'causalOrder').length === 0).toBe(isCausal);
      expect(details(history, 'totalOrder').length === 0).toBe(isTotal);
    });
    fc.assert(agrees, { numRuns: 2000, seed: 1 });
  });
});

describe('a history', () => {
  it('refuses a record that would make its verdict meaningless', () => {
    const history = story().send('p', 'a').acknowledge({ a: 1 });
    expect(() => history.broadcast('q', 'a')).toThrow('broadcast only once');
    expect(() => history.failed('a', 'unknown')).toThrow('settled only once');
    expect(() => history.acknowledged('b', 2)).toThrow('broadcast before it is settled');
  });
});

describe('the same positions', () => {
  const sent = () => story().send('p', 'a b c').acknowledge({ a: 1, b: 2, c: 3 });

  it('allows a hole that the reader was told of, and no other', () => {
    const history = sent().read('whole', 'a b c').read('r', 'a');
    history.delivered('r', 'c', 3);
    expect(details(history, 'samePositions')).toEqual(['r was given position 3 where 2 was due']);
    history.skipped('r', 2, 2);
    expect(details(history, 'samePositions')).toEqual([]);
  });

  it('fails when one position holds two messages', () => {
    const history = sent().read('q', 'a b c').read('r', 'b');
    expect(details(history, 'samePositions')).toEqual([
      'position 1 holds "b" at r, and "a" elsewhere',
    ]);
  });

  it('fails when an acknowledged message is nowhere', () => {
    expect(details(sent().read('r', 'a b'), 'samePositions')).toEqual([
      '"c" was acknowledged at 3, where no reader found it',
    ]);
  });
});

describe('an order that refuses keys', () => {
  it("excuses a dead sender's keyed message from its order, and no plain one", () => {
    const fifoFaults = (mayRefuseKeys: boolean, key?: string) => {
      const history = Object.assign(story(), { mayRefuseKeys });
      history.broadcast('p', 'first', key);
      return details(history.send('p', 'second').crash('p').read('r', 'second'), 'fifoOrder')
        .length;
    };
    expect([fifoFaults(true, 'k'), fifoFaults(true), fifoFaults(false, 'k')]).toEqual([0, 1, 1]);
  });
});

describe('the weaker guarantees', () => {
  it('timed order excuses a message that was reported late, and no other', () => {
    const history = story().send('s', 'x').send('t', 'y').send('u', 'z');
    history.read('a', 'x y z').read('b', 'z y x').late('x');
    expect(details(history, 'timedOrder')).toEqual(['a delivered "y" before "z", but b after it']);
    history.late('y');
    expect(details(history, 'timedOrder')).toEqual([]);
    expect(details(history, 'totalOrder')).not.toEqual([]);
  });

  it.each([
    ['localDurability', 'validity'],
    ['regularAgreement', 'agreement'],
  ])('%s excuses a message that was lost with a disk, and %s does not', (weaker, stronger) => {
    const history = story().send('s', 'x y').acknowledge({ x: 1, y: 2 });
    history.read('a', 'x y').crash('a').read('b', 'y');
    expect(details(history, weaker)).toHaveLength(1);
    history.lost('x');
    expect(check(history, [weaker, 'causalOrder'])).toEqual([]);
    expect(details(history, stronger)).toHaveLength(1);
  });
});
