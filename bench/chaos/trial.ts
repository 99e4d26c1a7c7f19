// One run, as its driver sees it: storms of faults under load, a calm in which the cluster must mend itself,
// a restart of all, and last the checker's verdict on all that the clients saw.
import { isTotal } from '../../cli/demo/orderings.js';
import { loadConfig } from '../../config/load.js';
import { STRATEGY_NAMES, TOTAL_STRATEGIES, type ClusterConfig } from '../../core/cluster.js';
import { describeError } from '../../core/errors.js';
import { connect, type Client, type ClusterFile, type Logger } from '../../index.js';
import { listedAcceptors } from '../../machines/founder/genesis.js';
import { promisesOf } from '../../ordering/strategies.js';
import { check } from '../../sim/checker.js';
import { Dice } from '../../sim/dice.js';
import { Load, MESSAGES_PER_SECOND } from './load.js';
import { Nemesis } from './nemesis.js';
import { Nodes } from './nodes.js';
import { Observer } from './observer.js';
import { NETWORK_FAULTS, type Plan, type Verdict } from './plan.js';
import { Watch } from './watch.js';

const PORT = 7401;
const ROAMING_CLIENTS = ['roaming-1', 'roaming-2'];
/** Of the load, this much must be acknowledged, or the faults tested nothing. */
const LEAST_SHARE_ACKNOWLEDGED = 0.2;

export async function runTrial(plan: Plan): Promise<Verdict> {
  const file: ClusterFile = {
    name: 'chaos',
    dataDir: plan.dataDir,
    ordering: plan.strategy,
    security: 'none',
    nodes: plan.hosts.nodes.map(({ id, address }) => ({
      id,
      endpoint: `tcp://${address}:${PORT}`,
    })),
  };
  const watch = new Watch(plan.logDir);
  const open: Open = (name, nodes) =>
    connect({ config: file, nodes, logger: loggerOf(name, watch) });
  const config = await loadConfig(file);
  const observer = new Observer(await open('observer'), listedAcceptors(config), watch);
  return new Trial(plan, config, watch, new Nodes(file, watch), observer, open).run();
}

type Open = (name: string, nodes?: readonly string[]) => Promise<Client>;

class Trial {
  private readonly ids: readonly string[];
  private readonly dice: Dice;
  private readonly load: Load;
  private readonly nemesis: Nemesis;

  constructor(
    private readonly plan: Plan,
    private readonly config: ClusterConfig,
    private readonly watch: Watch,
    private readonly nodes: Nodes,
    private readonly observer: Observer,
    private readonly open: Open,
  ) {
    this.ids = plan.hosts.nodes.map(({ id }) => id);
    // Each strategy meets other faults, so that short runs of them all cover every kind.
    this.dice = new Dice(
      plan.seed * TOTAL_STRATEGIES.length + STRATEGY_NAMES.indexOf(plan.strategy),
    );
    this.load = new Load(watch, this.dice.fork(), isTotal(config));
    this.nemesis = new Nemesis(plan, nodes, observer, watch);
  }

  async run(): Promise<Verdict> {
    const { load, nemesis, watch } = this;
    try {
      await this.startAll();
      await this.torment();
      await this.demandProgress();
      await this.readBack();
    } catch (error) {
      watch.halt(describeError(error));
    }
    if (watch.isHalted) this.observer.tellLastStatus();
    await this.nodes.kill(this.plan.hosts.nodes);
    if (watch.isHalted) load.abandon();

    const violations = check(load.history, promisesOf(this.config).guarantees);
    return {
      figures: {
        faults: nemesis.counts,
        droppedPackets: nemesis.droppedPackets,
        ...load.counts,
        longestPauseMs: load.longestPauseMs,
      },
      problems: [
        ...watch.problems,
        ...violations.map(({ guarantee, detail }) => `${guarantee}: ${detail}`),
      ],
    };
  }

  private async startAll(): Promise<void> {
    await this.nodes.start(this.plan.hosts.nodes);
    await this.allVote();
  }

  private async torment(): Promise<void> {
    const { load, nemesis, watch } = this;
    for (const name of ROAMING_CLIENTS) load.addSender(name, await this.open(name));
    for (const id of this.ids) load.addSender(`on-${id}`, await this.open(`on-${id}`, [id]));
    await load.getThrough();
    load.begin();
    await nemesis.run(this.dice.fork(), async () => {
      await load.getThrough();
      watch.tell('calm: every client has got a message through');
    });
    load.end();
    watch.tell('the faults are over');

    const { acknowledged } = load.counts;
    if (acknowledged < LEAST_SHARE_ACKNOWLEDGED * MESSAGES_PER_SECOND * this.plan.seconds) {
      watch.complain(`only ${acknowledged} messages were acknowledged`);
    }
    if (Object.keys(nemesis.counts).length === 0) watch.complain('no fault was applied');
    if (NETWORK_FAULTS.some((fault) => nemesis.counts[fault]) && nemesis.droppedPackets === 0) {
      watch.complain("the network's faults dropped no packet");
    }
  }

  /** Before the restart, which would cure a node that is stuck. */
  private async demandProgress(): Promise<void> {
    await this.load.getThrough();
    await this.allVote();
    await this.allRead();
  }

  /** After a restart, so that the fresh readers are given what is on the disks. */
  private async readBack(): Promise<void> {
    this.watch.tell('restarting all');
    await this.nodes.kill(this.plan.hosts.nodes);
    await this.startAll();
    await this.load.getThrough();
    for (const id of this.ids) {
      this.load.addReader(`fresh-on-${id}`, await this.open(`fresh-on-${id}`, [id]));
    }
    await this.allRead();
    this.watch.tell('all is read back');
  }

  private allVote(): Promise<void> {
    return this.watch.until('every acceptor to vote', () => this.observer.areWhole(this.ids));
  }

  private async allRead(): Promise<void> {
    let position: number | undefined;
    await this.watch.until('the nodes to have delivered the same', async () => {
      position = await this.observer.commonPosition();
      return position !== undefined;
    });
    await this.load.readUpTo(position ?? 0);
  }
}

function loggerOf(name: string, watch: Watch): Logger {
  const note = (message: string): void => watch.tell(`${name}: ${message}`, 'clients');
  return {
    error: (message) => watch.complain(`the client ${name} logged an error: ${message}`),
    warn: note,
    info: note,
    debug: () => undefined,
  };
}
