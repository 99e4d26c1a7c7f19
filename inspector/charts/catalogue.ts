import type { AnyStateMachine } from 'xstate';
import { bidder } from '../../actors/agreement/bidder.js';
import { sentry } from '../../actors/agreement/sentry.js';
import { connection } from '../../actors/client/connection.js';
import { chartConfigOf } from '../../actors/inspection/chart-config.js';
import type { ChartConfig } from '../../actors/inspection/records.js';
import { warden } from '../../actors/replicated/warden.js';
import { supervisor } from '../../actors/supervisor.js';
import { DISSEMINATION_CHARTS } from '../../dissemination/strategies.js';
import { acceptor } from '../../machines/acceptor/acceptor.js';
import { archivist } from '../../machines/archivist/archivist.js';
import { broadcaster } from '../../machines/broadcaster/broadcaster.js';
import { founder } from '../../machines/founder/founder.js';
import { member } from '../../machines/member/member.js';
import { mender } from '../../machines/mender/mender.js';
import { notary } from '../../machines/notary/notary.js';
import { sealer } from '../../machines/sealer/sealer.js';
import { steward } from '../../machines/steward/steward.js';
import { teller } from '../../machines/teller/teller.js';
import { usher } from '../../machines/usher/usher.js';
import { detector } from '../../membership/detector.js';
import { STRATEGY_CHARTS } from '../../ordering/strategies.js';

export function allMachines(): AnyStateMachine[] {
  const common = [
    supervisor,
    member,
    broadcaster,
    founder,
    steward,
    usher,
    archivist,
    mender,
    notary,
    warden,
    sentry,
    detector,
    acceptor,
    sealer,
    teller,
    bidder,
  ];
  return [...new Set([...common, ...STRATEGY_CHARTS, ...DISSEMINATION_CHARTS, connection])];
}

/** Every statechart of this release, from the machines that run. */
export function allCharts(): ChartConfig[] {
  return allMachines().map(chartConfigOf);
}
