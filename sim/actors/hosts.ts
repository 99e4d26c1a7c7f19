import type { AnyActorLogic } from 'xstate';
import type { Node } from '../../actors/api.js';
import type { ReplicatedActor } from '../../actors/replicated/api.js';
import { describeError, TuttiError, type ErrorCode } from '../../core/errors.js';
import { linearizability, type Operation } from '../checker/linearizability.js';
import type { Dice } from '../dice.js';
import { isInjected } from '../injected.js';
import type { SimProcess } from '../process.js';
import type { Workload } from '../workload.js';
import type { World } from '../world.js';
import { millOf, store, type MillContext } from './machines.js';

const KEYS = ['k', 'l', 'm'];
const PAUSE_MS = 120;
const PATIENCE_MS = 30_000;
const FOR_GOOD = { timeoutMs: Infinity };

interface Host {
  readonly api: Node;
  readonly process: SimProcess;
  readonly store: ReplicatedActor<typeof store>;
  readonly mill: ReplicatedActor<AnyActorLogic>;
}

/** Calls that took effect for sure, and those that may have. */
interface Count {
  sure: number;
  possible: number;
}

/** Programs that host actors on some of the nodes and stand in an election, and the verdict on them. */
export class Hosts {
  operations = 0;
  private readonly dice: Dice;
  private readonly hosts: Host[] = [];
  private readonly apis = new Set<Node>();
  private readonly registers = new Map(KEYS.map((key): [string, Operation[]] => [key, []]));
  private readonly puts: Count = { sure: 0, possible: 0 };
  private readonly asks: Count = { sure: 0, possible: 0 };
  /** The idempotency key that each effect has had. */
  private readonly keys = new Map<string, string>();
  private readonly tokens = new Set<number>();
  private readonly pending = new Set<{ process: SimProcess }>();
  private readonly problems: string[] = [];
  private time = 0;

  constructor(
    private readonly world: World,
    private readonly workload: Workload,
  ) {
    this.dice = world.dice.fork();
  }

  /** A node hosts them in most of its lives. */
  consider(api: Node, process: SimProcess): void {
    if (this.dice.chance(0.75)) this.add(api, process);
  }

  /** Once the cluster is calm. One more node begins to host them, from what is stored alone. */
  async verdict(api: Node, process: SimProcess): Promise<string[]> {
    if (!this.apis.has(api)) this.add(api, process);
    const live = (): Host[] => this.hosts.filter((host) => host.process.isAlive);
    const states = (): Set<string> =>
      new Set(
        live().map((host) => JSON.stringify([host.store.getSnapshot().context, contextOf(host)])),
      );
    const isSettled = (): boolean => {
      const [first] = live();
      if (!first || [...this.pending].some((call) => call.process.isAlive)) return false;
      const { asked, counted } = contextOf(first);
      return counted >= asked && this.keys.size >= 2 * asked && states().size === 1;
    };
    if (!(await this.world.scheduler.runUntil(isSettled, PATIENCE_MS))) {
      return [
        ...this.problems,
        `the actors did not come to rest in one state: ${[...states()].join(' and ')}`,
      ];
    }
    const last = live().at(-1);
    if (last) await this.checkTheEnd(last);
    return [
      ...this.problems,
      ...[...this.registers.values()].flatMap((each) => [...linearizability(each)]),
    ];
  }

  private async checkTheEnd(host: Host): Promise<void> {
    const { problems, puts, asks } = this;
    const { asked, timed, ground, counted } = contextOf(host);
    const within = (what: string, count: number, { sure, possible }: Count): void => {
      if (count < sure || count > possible)
        problems.push(`${count} ${what} were applied, of ${sure} to ${possible} that were sent`);
    };
    within('puts', host.store.getSnapshot().context.puts, puts);
    within('rounds', asked, asks);
    if ([timed, ground, counted].some((count) => count !== asked)) {
      problems.push(
        `${asked} rounds had ${timed} timers, ${ground} results and ${counted} answers`,
      );
    }
    if (new Set(this.keys.values()).size !== 2 * asked) problems.push('two effects had one key');
    const ending = Promise.all([...KEYS.map((key) => this.get(host, key)), this.lead(host, 0)]);
    await this.world
      .finish(ending)
      .catch((error: unknown) =>
        problems.push(`a read or an election did not end: ${describeError(error)}`),
      );
  }

  private add(api: Node, process: SimProcess): void {
    this.apis.add(api);
    const mill = millOf({
      run: (effect, key) => {
        if ((this.keys.get(effect) ?? key) !== key)
          this.problems.push(`${effect} ran under two keys`);
        this.keys.set(effect, key);
        return new Promise((resolve) => process.after(this.dice.pick([0, 5, 60]), resolve));
      },
    });
    this.track(process, async () => {
      const [kept, milled] = await Promise.all([
        api.replicate('store', store, FOR_GOOD),
        api.replicate('mill', mill, FOR_GOOD),
      ]);
      const host = { api, process, store: kept, mill: milled };
      this.hosts.push(host);
      this.keepBusy(host);
    });
  }

  private keepBusy(host: Host): void {
    const { dice } = this;
    host.process.interrupt(dice.between(0, PAUSE_MS), () => {
      if (!this.workload.isBusy) return;
      const key = dice.pick(KEYS);
      const put = (): Promise<void> => this.put(host, key);
      const get = (): Promise<void> => this.get(host, key);
      const rare = [
        () => this.ask(host),
        () => this.spoil(host, key),
        () => this.lead(host, dice.pick([0, 100, 100, 2000])),
        () => this.churn(host),
      ];
      this.track(
        host.process,
        dice.pick([put, put, put, get, get, get, dice.pick(rare), dice.pick(rare)]),
      );
      this.keepBusy(host);
    });
  }

  private track(process: SimProcess, work: () => Promise<void>): void {
    const call = { process };
    this.pending.add(call);
    void work()
      .then(() => this.operations++)
      .catch((error: unknown) => {
        const code: ErrorCode = error instanceof TuttiError ? error.code : 'INTERNAL';
        // That one is what a node says that was given a snapshot in place of the event.
        if (code === 'UNAVAILABLE' || isInjected(error) || this.workload.excuses.has(code)) return;
        this.problems.push(`a call on ${process.machine} failed: ${describeError(error)}`);
      })
      .finally(() => this.pending.delete(call));
  }

  private async counted(count: Count, sent: Promise<unknown>): Promise<void> {
    count.possible++;
    try {
      await sent;
      count.sure++;
    } catch (error) {
      if (isRejected(error)) count.possible--;
      throw error;
    }
  }

  private async put(host: Host, key: string): Promise<void> {
    const register = this.registers.get(key) ?? [];
    const start = ++this.time;
    const write = { kind: 'write' as const, value: `v${start}`, start, end: Infinity };
    register.push(write);
    const sent = host.store.send({ type: 'put', key, value: write.value }).then(({ context }) => {
      write.end = ++this.time;
      if (context.values[key] !== write.value)
        this.problems.push(`the put of ${write.value} gave another snapshot than its own`);
    });
    await this.counted(this.puts, sent).catch((error: unknown) => {
      if (isRejected(error)) register.splice(register.indexOf(write), 1);
      throw error;
    });
  }

  private async get(host: Host, key: string): Promise<void> {
    const start = ++this.time;
    const { context } = await host.store.read();
    this.registers
      .get(key)
      ?.push({ kind: 'read', value: context.values[key], start, end: ++this.time });
  }

  private ask(host: Host): Promise<void> {
    return this.counted(this.asks, host.mill.send({ type: 'ask' }));
  }

  private async spoil(host: Host, key: string): Promise<void> {
    try {
      await host.store.send({ type: 'spoil', key });
      this.problems.push('an event that throws was acknowledged');
    } catch (error) {
      if (!(error instanceof TuttiError) || error.code !== 'MACHINE_FAILED') throw error;
    }
  }

  private async lead({ api, process }: Host, forMs: number): Promise<void> {
    const leadership = await api.elect('foreman');
    if (this.tokens.has(leadership.token))
      this.problems.push(`two leaders had the token ${leadership.token}`);
    this.tokens.add(leadership.token);
    await new Promise<void>((resolve) => process.after(forMs, resolve));
    await leadership.resign();
  }

  private async churn({ api }: Host): Promise<void> {
    try {
      const actor = await api.replicate('scratch', store);
      await actor.send({ type: 'put', key: 'k', value: 'v' });
      await (this.dice.chance(0.7) ? actor.delete() : actor.release());
    } catch (error) {
      const isGone =
        (error as TuttiError).code === 'DELETED' || describeError(error).includes('has released');
      if (!isGone) throw error;
    }
  }
}

function contextOf({ mill }: Host): MillContext {
  return (mill.getSnapshot() as { context: MillContext }).context;
}

function isRejected(error: unknown): boolean {
  return error instanceof TuttiError && error.outcome === 'rejected';
}
