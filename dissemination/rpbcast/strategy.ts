// "Reliable Multicast for Publish/Subscribe Systems": multicast, then gossip, then the loggers.
import type { Dissemination } from '../contract.js';
import { logger } from './logger.js';
import { receiver } from './receiver.js';
import { defaultSettings } from './settings.js';

/** Three to hear of a loss and let it age, and one for a logger's answer. */
const ROUNDS_BESIDE_GOSSIP = 4;

export const rpbcast: Dissemination = {
  charts: [receiver, logger],
  isSelective: false,
  graceMs(timing, members) {
    const { gossipTries, loggerAskers, roundMs } = defaultSettings(timing);
    // What the loggers gave to a few reaches twice as many with each round.
    const doublings = Math.ceil(Math.log2(Math.max(1, members / loggerAskers)));
    return (gossipTries + ROUNDS_BESIDE_GOSSIP + doublings) * roundMs;
  },
};
