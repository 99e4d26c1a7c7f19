export { agreedNow, agreedRandom, idempotencyKey } from './actors/real/agreed.js';
export { connect, startNode } from './actors/real/library.js';
export { TuttiError } from './core/errors.js';

export type {
  Announcement,
  CommitOptions,
  CommitResult,
  Group,
  GroupEvent,
  View,
} from './actors/agreement/api.js';
export type {
  Blocked,
  BroadcastOptions,
  BroadcastResult,
  Client,
  ClusterStatus,
  ConnectOptions,
  Disorder,
  Gap,
  Message,
  MessagesOptions,
  Node,
  NodeStatus,
  StartNodeOptions,
} from './actors/api.js';
export type {
  ActorListing,
  CallOptions,
  Divergence,
  Leadership,
  ReplicatedActor,
  ReplicateOptions,
  StoredState,
} from './actors/replicated/api.js';
export type { ClusterFile } from './config/cluster-file.js';
export type { ErrorCode } from './core/errors.js';
export type { Logger } from './core/logger.js';
