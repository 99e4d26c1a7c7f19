// "Lightweight Probabilistic Broadcast": gossip in which a member knows only a few of the others.
import type { Dissemination } from '../contract.js';
import { gossiper } from './gossiper.js';
import { ANSWER_ROUNDS, PATIENCE_ROUNDS } from './retrieval.js';
import { DEFAULT_SETTINGS } from './settings.js';

export const lpbcast: Dissemination = {
  charts: [gossiper],
  isSelective: false,
  graceMs({ heartbeatMs }, members) {
    const spreading = Math.ceil(Math.log(members + 1) / Math.log(DEFAULT_SETTINGS.fanout));
    // Two steps may go unanswered, and the third takes a round.
    const retrieving = PATIENCE_ROUNDS + 2 * ANSWER_ROUNDS + 1;
    return (spreading + retrieving) * heartbeatMs;
  },
};
