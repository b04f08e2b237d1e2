// Puts that wait for their end, and that are forgotten if their client goes away first.
import type { PendingPut } from '../../pv/pv.js';

export interface Held<Note> {
  readonly id: number;
  readonly put: PendingPut;
  /** Whatever the holder keeps with it. */
  readonly note: Note;
  /** By `performance.now()`. */
  readonly since: number;
}

export class HeldPuts<Note = void> implements Iterable<Held<Note>> {
  private readonly puts = new Map<number, Held<Note>>();
  private lastId = 0;

  /** `left` hears of a put whose client has gone, once it is no longer held. */
  constructor(private readonly left: (held: Held<Note>) => void) {}

  get size(): number {
    return this.puts.size;
  }

  [Symbol.iterator](): Iterator<Held<Note>> {
    return this.puts.values();
  }

  hold(put: PendingPut, note: Note): number {
    const held = { id: ++this.lastId, put, note, since: performance.now() };
    this.puts.set(held.id, held);
    put.onCancel = () => {
      if (this.take(held.id)) this.left(held);
    };
    return held.id;
  }

  get(id: number): Held<Note> | undefined {
    return this.puts.get(id);
  }

  /** The caller ends the put, or passes it on. */
  take(id: number): Held<Note> | undefined {
    const held = this.puts.get(id);
    this.puts.delete(id);
    if (held) held.put.onCancel = undefined;
    return held;
  }

  takeAll(): Held<Note>[] {
    const all = [...this];
    for (const { id } of all) this.take(id);
    return all;
  }
}
