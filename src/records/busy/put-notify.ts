// What an IOC's putNotify does: it follows one processing through its links, and ends its puts when
// every branch has ended.
import type { ClientIdentity, PendingPut } from '../../pv/pv.js';
import { HeldPuts } from '../base/held-puts.js';
import { NO_CLIENT, linkedPut } from '../base/linked-put.js';

export class PutNotify {
  readonly client: ClientIdentity;
  private readonly puts = new HeldPuts(() => {
    if (this.puts.size === 0) this.cancelBranches();
  });
  private readonly branches = new Set<PendingPut>();
  private processing = true;
  private failure: string | undefined;

  constructor(private readonly origin: PendingPut | undefined) {
    this.client = origin?.client ?? NO_CLIENT;
    if (origin) this.add(origin);
  }

  get waited(): boolean {
    return [...this.puts].some(({ put }) => put.notify);
  }

  /** Makes `put` end with this processing. */
  add(put: PendingPut): void {
    this.puts.hold(put);
  }

  /** A put for a link to make. If it fails, so does this processing, at once. */
  branch(wait: boolean, failed?: () => void, objection?: () => string | undefined): PendingPut {
    const branch: PendingPut = linkedPut(this.client, wait && this.waited, {
      objection: () => objection?.() ?? this.origin?.objection?.(),
      reply: () => {
        this.branches.delete(branch);
        this.settle();
      },
      fail: (reason) => {
        this.branches.delete(branch);
        failed?.();
        this.fail(reason);
      },
    });
    this.branches.add(branch);
    return branch;
  }

  fail(reason: string): void {
    this.failure ??= reason;
    this.settle();
  }

  /** The record has posted its monitors and followed its links. */
  processed(): void {
    this.processing = false;
    this.origin?.accept();
    this.settle();
  }

  private cancelBranches(): void {
    const branches = [...this.branches];
    this.branches.clear();
    for (const branch of branches) branch.onCancel?.();
  }

  private settle(): void {
    const { failure } = this;
    if (this.processing || (failure === undefined && this.branches.size > 0)) return;
    const puts = this.puts.takeAll();
    this.cancelBranches();
    for (const { put } of puts) {
      if (failure === undefined) put.reply();
      else put.fail(failure);
    }
  }
}
