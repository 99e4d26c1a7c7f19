// Packets are dropped as they arrive. Dropped as they leave, their sender would be told.
import type { Host } from './plan.js';
import { nft } from './tools.js';

const TABLE = 'ip chaos';

/** One host loses packets from some others. */
export interface Cut {
  readonly from: readonly Host[];
  readonly to: Host;
  readonly percent: number;
}

interface Listing {
  readonly nftables: readonly { readonly counter?: { readonly packets: number } }[];
}

export async function impose({ from, to, percent }: Cut): Promise<void> {
  const sources = from.map(({ address }) => address).join(', ');
  const share = percent < 100 ? `numgen random mod 100 < ${percent}` : '';
  const commands = [
    `add table ${TABLE}`,
    `add counter ${TABLE} dropped`,
    `add chain ${TABLE} input { type filter hook input priority 0; }`,
    `add rule ${TABLE} input ip saddr { ${sources} } ${share} counter name dropped drop`,
  ];
  await nft(to, commands.join('; '));
}

/** Ends the cut at that host, and tells how many packets it dropped. */
export async function lift(host: Host): Promise<number> {
  const listing = await nft(host, '--json', `list counter ${TABLE} dropped`);
  await nft(host, `delete table ${TABLE}`);
  const { nftables } = JSON.parse(listing) as Listing;
  return nftables.reduce((sum, { counter }) => sum + (counter?.packets ?? 0), 0);
}
