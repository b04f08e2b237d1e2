// How each PV that catalogue/module-items.ts declares is served.
import type { ModuleItem } from '../../catalogue/module-items.js';
import { ModuleBusyRecord } from '../../records/busy/module.js';
import { ValueRecord } from '../../records/values/record.js';
import { SettingRecord } from '../../records/values/setting.js';
import { type Derivation, DerivedRecord } from './derived.js';
import type { ServedModule } from './module.js';

interface Service {
  readonly kind: typeof ValueRecord;
  /** Joins the record to its module, at first and after each new description or mapping. */
  join(record: ValueRecord, module: ServedModule): void;
}

/** The module's driver or handshake writes it. */
const POSTED: Service = { kind: ValueRecord, join: () => undefined };
/** It keeps what a client writes, which is saved with the state. */
const SETTING: Service = { kind: SettingRecord, join: () => undefined };

/** Its value is worked out from other records of the module. */
function derived(derivation: (module: ServedModule) => Derivation): Service {
  return {
    kind: DerivedRecord,
    join: (record, module) => record instanceof DerivedRecord && record.derive(derivation(module)),
  };
}

/** MOTOR is no plain record, and is made from the others by `motor-parts.ts`. */
export const SERVICES: Readonly<Record<Exclude<ModuleItem, 'MOTOR'>, Service>> = {
  BUSY: { kind: ModuleBusyRecord, join: (record, module) => (record.device = module.driver) },
  OUTCOME: POSTED,
  MESSAGE: POSTED,
  WAITING: POSTED,
  SETTLE: SETTING,
  WITHIN: SETTING,
  THERE: derived((module) => ({
    needs: [module.roles.value, module.roles.target, module.roles.status].map((one) => module.served(one)),
    follows: [...module.roles.tolerances.map((one) => module.recordOf(one)), module.item('WITHIN')],
    busy: module.item('BUSY'),
    value: () => {
      const there = module.isThere();
      return there === undefined ? undefined : Number(there);
    },
  })),
  REQUEST: { kind: ValueRecord, join: (record, module) => module.handshake.serve(record) },
  ANSWER: POSTED,
};
