// Looking at put callbacks from a client's side.
import type { Libca } from './libca.js';

export const ALARM = {
  NONE: 0,
  READ: 1,
  WRITE: 2,
  HIHI: 3,
  HIGH: 4,
  LOLO: 5,
  LOW: 6,
  STATE: 7,
  COS: 8,
  COMM: 9,
  TIMEOUT: 10,
  LINK: 14,
  UDF: 17,
  DISABLE: 18,
  SIMM: 19,
};
export const [MINOR, MAJOR, INVALID] = [1, 2, 3];

/** A put callback whose `eca` can be looked at while it is still held. */
export function held(ca: Libca, pv: string, value) {
  const callback = { eca: undefined, ended: ca.putCallback(pv, value).then((eca) => (callback.eca = eca)) };
  return callback;
}

export async function alarmOf(ca: Libca, pv: string) {
  const { severity, status } = await ca.get(pv);
  return [severity, status];
}

/** The last event of each PV that libca had delivered when it delivered the latest callback. */
export function atLastCallback(ca: Libca, pvs: string[]) {
  const before = ca.journal.slice(
    0,
    ca.journal.findLastIndex(({ kind }) => kind === 'callback'),
  );
  return pvs.map((pv) => before.findLast((entry) => entry.kind === 'event' && entry.pv === pv)?.value);
}
