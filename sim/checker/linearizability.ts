// Whether a history of one register is linearizable. Every write has a value of its own, so no search
// is needed: this is the test by zones of "Testing Shared Memories" (Gibbons and Korach).

/** Times only order the calls and their ends. */
export interface Operation {
  readonly kind: 'write' | 'read';
  /** Absent for a read of a register that nobody had written. */
  readonly value: string | undefined;
  readonly start: number;
  /** `Infinity` for a write whose outcome is unknown. */
  readonly end: number;
}

/** A write and its reads. The value must be the register's all through a zone that runs forward. */
interface Zone {
  readonly value: string | undefined;
  readonly firstEnd: number;
  readonly lastStart: number;
}

const BLANK: Operation = { kind: 'write', value: undefined, start: -Infinity, end: -Infinity };

function show(value: string | undefined): string {
  return value === undefined ? 'nothing' : JSON.stringify(value);
}

/** Leave out the writes that were rejected, and the reads that failed. */
export function* linearizability(operations: readonly Operation[]): Iterable<string> {
  const writes = new Map(
    [BLANK, ...operations].flatMap((each) =>
      each.kind === 'write' ? [[each.value, each] as const] : [],
    ),
  );
  const zones = new Map<string | undefined, Zone>();
  for (const { kind, value, start, end } of [BLANK, ...operations]) {
    const write = writes.get(value);
    if (kind === 'read' && (!write || end < write.start))
      yield `${show(value)} was read, and had not been written`;
    const { firstEnd = Infinity, lastStart = -Infinity } = zones.get(value) ?? {};
    zones.set(value, {
      value,
      firstEnd: Math.min(firstEnd, end),
      lastStart: Math.max(lastStart, start),
    });
  }
  const all = [...zones.values()];
  for (const held of all.filter(({ firstEnd, lastStart }) => firstEnd < lastStart)) {
    // Each would have to come before the other.
    const rival = all.find(
      (other) =>
        other !== held && held.firstEnd < other.lastStart && other.firstEnd < held.lastStart,
    );
    if (rival)
      yield `${show(held.value)} was still read after ${show(rival.value)} had replaced it`;
  }
}
