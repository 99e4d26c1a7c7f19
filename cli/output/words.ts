import type { NodeRole } from '../../core/cluster.js';

export function grouped(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function listRoles(roles: readonly NodeRole[]): string {
  return roles.length > 0 ? roles.join(', ') : 'member';
}
