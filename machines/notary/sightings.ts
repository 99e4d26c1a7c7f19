import { ALL_EPOCHS } from '../../storage/notes.js';
import type { Mileage } from '../../transport/frame.js';
import type { Replica } from '../member/replica.js';

const NOTE = 'sightings';

/** A peer's id, a folder of its, a run, and the furthest address that that run showed. */
type Line = readonly [string, string, number, number];

interface Seen {
  furthest: Mileage;
  /** Of any other run, for when the run that has gone furthest is the one that asks. */
  otherAddress: number;
}

/** How far this node has seen each peer's data folder come. */
export class Sightings {
  /** The folder that the epoch names, and at most one other that may take its place. */
  private readonly seen = new Map<string, Seen[]>();

  constructor(private readonly replica: Replica) {
    const lines = JSON.parse(replica.notes.get(NOTE, ALL_EPOCHS) ?? '[]') as Line[];
    for (const [peer, folder, run, address] of lines) this.note(peer, { folder, run, address });
  }

  note(peer: string, mileage: Mileage): void {
    const { epoch } = this.replica;
    if (!epoch?.trustees.has(peer)) return;
    const known = this.find(peer, mileage.folder);
    if (!known) {
      const named = this.find(peer, epoch.trustees.get(peer) ?? '');
      this.seen.set(peer, [...(named ? [named] : []), { furthest: mileage, otherAddress: 0 }]);
    } else if (mileage.address > known.furthest.address) {
      known.otherAddress = this.addressBeside(peer, mileage);
      known.furthest = mileage;
    }
  }

  of(peer: string): Mileage[] {
    return this.seen.get(peer)?.map(({ furthest }) => furthest) ?? [];
  }

  /** The furthest that any run but this one has shown of the folder, or 0. */
  addressBeside(peer: string, { folder, run }: Omit<Mileage, 'address'>): number {
    const known = this.find(peer, folder);
    return (known?.furthest.run === run ? known.otherAddress : known?.furthest.address) ?? 0;
  }

  store(): void {
    const { epoch, notes } = this.replica;
    for (const peer of this.seen.keys()) if (!epoch?.trustees.has(peer)) this.seen.delete(peer);
    const lines = [...this.seen.keys()].flatMap((peer) =>
      this.of(peer).map(({ folder, run, address }): Line => [peer, folder, run, address]),
    );
    const text = JSON.stringify(lines);
    if (text !== (notes.get(NOTE, ALL_EPOCHS) ?? '[]')) notes.set(NOTE, ALL_EPOCHS, text);
  }

  private find(peer: string, folder: string): Seen | undefined {
    return this.seen.get(peer)?.find(({ furthest }) => furthest.folder === folder);
  }
}
