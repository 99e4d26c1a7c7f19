// The tables of one member of "Bimodal Multicast".
import type { GroupInput } from '../contract.js';
import { Circle } from './circle.js';
import { History } from './history.js';
import { Multicaster } from './multicast.js';
import { Retransmissions } from './retransmissions.js';
import { DEFAULT_SETTINGS, type Settings } from './settings.js';
import { Valve } from './valve.js';

export interface PbcastInput extends GroupInput {
  readonly settings?: Partial<Settings>;
}

export interface PbcastContext extends GroupInput {
  readonly settings: Settings;
  readonly circle: Circle;
  readonly history: History;
  readonly multicaster: Multicaster;
  readonly retransmissions: Retransmissions;
  readonly valve: Valve;
}

export function contextOf({ group, settings: chosen }: PbcastInput): PbcastContext {
  const settings = { ...DEFAULT_SETTINGS, ...chosen };
  const history = new History(group, settings.keptRounds);
  return {
    group,
    settings,
    history,
    circle: new Circle(group, settings.circleSize),
    multicaster: new Multicaster(group, history, settings),
    retransmissions: new Retransmissions(history, settings.roundBytes),
    valve: new Valve(history, settings),
  };
}
