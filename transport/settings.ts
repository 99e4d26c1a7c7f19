// Settings that differ are named and not refused, or none could be changed by a rolling restart.
import { MIN_HEARTBEATS_TO_ELECTION, type ClusterConfig } from '../core/cluster.js';
import type { Settings } from './frame.js';

/** At rest a node speaks by its own election timeout, and is waited for by the other's. */
const MAX_TIMEOUT_RATIO = 1.5;

export function settingsIn({ timing, limits }: ClusterConfig): Settings {
  return { ...timing, ...limits };
}

function isImpatient(one: Settings, other: Settings): boolean {
  return (
    one.electionTimeoutMs < MIN_HEARTBEATS_TO_ELECTION * other.heartbeatMs ||
    MAX_TIMEOUT_RATIO * one.electionTimeoutMs < other.electionTimeoutMs
  );
}

export function conflictsBetween(ours: Settings, theirs: Settings): string[] {
  const differs = (key: string, field: keyof Settings, unit: string): string =>
    `${key} is ${ours[field]}${unit} here and ${theirs[field]}${unit} there`;
  const conflicts: string[] = [];
  if (isImpatient(ours, theirs) || isImpatient(theirs, ours)) {
    const heartbeats = differs('timing.heartbeat', 'heartbeatMs', 'ms');
    const timeouts = differs('timing.electionTimeout', 'electionTimeoutMs', 'ms');
    conflicts.push(`${heartbeats}, and ${timeouts}, so one will take the other for gone`);
  }
  if (ours.maxMessageBytes !== theirs.maxMessageBytes) {
    const sizes = differs('limits.maxMessageSize', 'maxMessageBytes', 'B');
    conflicts.push(`${sizes}, so one refuses messages that the other takes`);
  }
  return conflicts;
}
