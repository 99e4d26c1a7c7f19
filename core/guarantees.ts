/**
 * What a strategy promises. The names are those of "A Modular Approach to Fault-Tolerant Broadcasts
 * and Related Problems", §3, in their uniform forms: they bind nodes that later crash as well. The last
 * three stand in for stronger ones.
 */
export const GUARANTEES = {
  validity: 'A message from a sender that keeps running is delivered once a quorum is connected.',
  integrity: 'A message is delivered at most once, and only if it was broadcast.',
  agreement: 'A message that any node delivers is delivered by every node that keeps running.',
  fifoOrder: "One sender's messages are delivered in the order of its calls.",
  causalOrder: 'A message is delivered after all that its sender had sent or read before it.',
  totalOrder: 'Any two nodes deliver any two messages in the same order.',
  prefix: "Of any two nodes' logs, one is the beginning of the other.",
  samePositions: 'A message has one position on all nodes, and a reader is told of each gap.',
  durability: 'An acknowledged message stays at its position through every tolerated failure.',
  timedOrder:
    'Two messages are in one order on all nodes, unless a node reports one of them as late.',
  localDurability:
    "An acknowledged message is on one broadcaster's disk. It reaches every node, unless that disk is lost first.",
  regularAgreement:
    'A message that a node delivers is delivered by all, if that node stays and keeps its data.',
} as const;

export type Guarantee = keyof typeof GUARANTEES;

export const TOTAL_ORDER_ADVICE =
  'those need a total order without gaps; use consensus or sequencer, or set ' +
  'ordering.pabcast.deterministic to true, or ordering.apbcast.gaps to repair';
