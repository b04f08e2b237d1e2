// Every name that this bridge answers to now.
import type { Pv, PvDirectory } from '../pv/pv.js';
import type { DbRecord } from '../records/base/record.js';
import { splitField } from '../catalogue/site-names.js';

export interface Listing {
  readonly name: string;
  readonly record: DbRecord;
  /** VAL if the name stands for the whole record. */
  readonly field: string;
  /** An alias by meaning has its own NAME, so that an archiver keeps its history across equipment. */
  readonly byMeaning?: boolean | undefined;
}

interface Shelf {
  readonly rank: number;
  readonly listings: readonly Listing[];
}

export class Directory implements PvDirectory {
  private readonly shelves = new Map<object, Shelf>();
  private readonly names = new Map<string, Listing>();
  private clashing = false;

  get size(): number {
    return this.names.size;
  }

  /** Replaces what `owner` serves. Where two owners claim a name, the lower rank has it. */
  set(owner: object, rank: number, listings: readonly Listing[]): void {
    for (const { name } of this.shelves.get(owner)?.listings ?? []) this.names.delete(name);
    if (listings.length > 0) this.shelves.set(owner, { rank, listings });
    else this.shelves.delete(owner);
    this.enter(listings);
    if (!this.clashing) return;
    // A clash is rare, so rebuild the whole index. The winner must not depend on which node answered first.
    this.clashing = false;
    this.names.clear();
    for (const shelf of [...this.shelves.values()].sort((a, b) => a.rank - b.rank))
      this.enter(shelf.listings);
  }

  has(name: string): boolean {
    if (this.names.has(name)) return true;
    const found = this.find(name);
    return found?.record.hasField(found.field) ?? false;
  }

  open(name: string): Pv | undefined {
    const found = this.names.get(name) ?? this.find(name);
    if (found?.byMeaning && found.field === 'NAME') return found.record.nameField(found.name);
    return found?.record.field(found.field);
  }

  listings(): Iterable<Listing> {
    return this.names.values();
  }

  private enter(listings: readonly Listing[]): void {
    for (const listing of listings) {
      if (this.names.has(listing.name)) this.clashing = true;
      else this.names.set(listing.name, listing);
    }
  }

  private find(name: string): Listing | undefined {
    const [recordName, field] = splitField(name);
    const listing = this.names.get(recordName);
    if (!listing || field === 'VAL') return listing;
    const { record, byMeaning } = listing;
    return listing.field === 'VAL' ? { name: recordName, record, field, byMeaning } : undefined;
  }
}
