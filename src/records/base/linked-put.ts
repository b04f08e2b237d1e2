import type { ClientIdentity, PendingPut } from '../../pv/pv.js';

/** Whom the bridge writes for when a timer, not a client, processes a record. */
export const NO_CLIENT: ClientIdentity = { user: '', host: '(bridge)', address: '', port: 0 };

export interface PutEnds {
  accept?(): void;
  reply(): void;
  fail(reason: string): void;
  /** Passes on the check of the client's own put, which is repeated when a queued write is sent. */
  objection?(): string | undefined;
}

/** A put that one record makes to another, on a client's behalf. It ends once. */
export function linkedPut(client: ClientIdentity, notify: boolean, ends: PutEnds): PendingPut {
  let open = true;
  const once = (end: () => void): void => {
    if (!open) return;
    open = false;
    end();
  };
  return {
    client,
    notify,
    accept: () => ends.accept?.(),
    reply: () => once(() => ends.reply()),
    fail: (reason) => once(() => ends.fail(reason)),
    objection: () => ends.objection?.(),
    onCancel: undefined,
  };
}
