// One client interface over libca and over pvxs, so that one table of cases serves both protocols.
import { onTestFinished } from 'vitest';
import { Libca } from '../../support/libca.js';
import { P4p } from '../../support/p4p.js';

export interface Ending {
  ok: boolean;
  /** Channel Access has no place for it. */
  reason?: string;
}

export interface Client {
  /** Ends as a put callback does. */
  put(pv: string, value: number | string): Promise<Ending>;
  /** An enum gives its label. */
  read(pv: string): Promise<unknown>;
  severity(pv: string): Promise<number>;
  stop(): Promise<unknown>;
}

async function channelAccess(env): Promise<Client> {
  const ca = await Libca.start(env);
  return {
    put: async (pv, value) => ({ ok: (await ca.putCallback(pv, value)) === 'ECA_NORMAL' }),
    read: async (pv) => ((await ca.info(pv)).type === 'ENUM' ? ca.text(pv) : ca.value(pv)),
    severity: async (pv) => (await ca.get(pv)).severity,
    stop: () => ca.stop(),
  };
}

async function pvAccess(env): Promise<Client> {
  const pva = await P4p.start(env);
  return {
    async put(pv, value) {
      const { error, kind } = await pva.put(pv, value, { wait: true });
      if (error !== undefined && kind !== 'RemoteError')
        throw new Error(`not the server's refusal: ${error}`);
      return { ok: error === undefined, reason: error };
    },
    async read(pv) {
      const value = await pva.value(pv);
      return value.choices?.[value.index] ?? value;
    },
    severity: async (pv) => (await pva.get(pv)).data.alarm.severity,
    stop: () => pva.stop(),
  };
}

/** The client stops when the running test ends. */
const forTest = (start: (env) => Promise<Client>) => async (env) => {
  const client = await start(env);
  onTestFinished(async () => void (await client.stop()));
  return client;
};

export const PROTOCOLS = [
  { protocol: 'Channel Access', start: channelAccess, connect: forTest(channelAccess), givesReasons: false },
  { protocol: 'PV Access', start: pvAccess, connect: forTest(pvAccess), givesReasons: true },
];
