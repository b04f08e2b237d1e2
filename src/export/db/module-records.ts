// The IOC's records for one module: see docs/ioc-database.md.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import type { Roles } from '../../catalogue/roles.js';
import { type Macros, fillTemplate, fit } from './template.js';

/** The module's PVs, served or not, by the part of their key after the module. */
export type ModulePvs = ReadonlyMap<string, { readonly pv: PvDefinition; readonly served: boolean }>;

const STATES = 'ZR ON TW TH FR FV SX SV EI NI TE EL TV TT FT FF'.split(' ');
/** What secopSetChoice gives its unused states. */
const UNUSED_CODE = 2 ** 32 - 1;

/** `M` is the module's part of the record names, and `starter` what a request writes to. */
export function moduleRecords(M: string, starter: string, roles: Roles, pvs: ModulePvs): string {
  const linkTo = (name: string | undefined): string | undefined => {
    const found = pvs.get(name ?? '');
    return found?.served ? nameOf(found.pv) : undefined;
  };
  const [REQUEST, ANSWER, STOP] = ['REQUEST', 'ANSWER', roles.stop?.name].map(linkTo);
  const setpoint = pvs.get(starter)?.pv;
  if (!setpoint || !REQUEST || !ANSWER) return `# ${M} is left out: its REQUEST or ANSWER is not served.\n`;
  if (setpoint.locked) return `# ${M} is left out: it is read-only.\n`;
  const TARGET = nameOf(pvs.get(`${starter}:code`)?.pv ?? setpoint) ?? setpoint.name;
  const readbacks = Object.entries({
    RBV: roles.value?.name,
    TARGET: roles.target?.name,
    STATUS: roles.status?.name,
    MESSAGE: 'MESSAGE',
  }).map(([NAME, source], index) => {
    const [pv, FROM] = [pvs.get(source ?? '')?.pv, linkTo(source)];
    if (!pv || !FROM || pv.shape.recordType === 'waveform') return '';
    return fillTemplate(readbackTemplate(pv), { M, NAME, FROM, SLOT: index + 1, ...fieldsOf(pv) });
  });
  return [
    `# ${M}\n`,
    fillTemplate(setpointTemplate(setpoint), { M, TARGET, ...fieldsOf(setpoint) }),
    fillTemplate('secopHandshake', { M, REQUEST, ANSWER }),
    STOP && !roles.stop?.argument ? fillTemplate('secopStop', { M, STOP }) : '',
    ...readbacks,
  ].join('');
}

function nameOf(pv: PvDefinition): string | undefined {
  return namesOf(pv).find(({ field }) => field === 'VAL')?.name;
}

/** An enum that does not fit an mbbo is set by its code. */
function setpointTemplate({ source, shape }: PvDefinition): string {
  if (source.role === 'trigger') return 'secopGo';
  const fits = shape.type === 'ENUM' && shape.codes.every((code) => code >= 0 && code < UNUSED_CODE);
  return fits ? 'secopSetChoice' : 'secopSetNumber';
}

function readbackTemplate({ shape: { type } }: PvDefinition): string {
  if (type === 'STRING') return 'secopReadText';
  return type === 'ENUM' ? 'secopReadChoice' : 'secopReadNumber';
}

function fieldsOf({ shape, fields }: PvDefinition): Macros {
  const bounded = Number.isFinite(shape.low) && Number.isFinite(shape.high);
  const macros: Record<string, string | number> = {
    ...(fields.DESC ? { DESC: fit(String(fields.DESC), 40) } : {}),
    EGU: fit(shape.units, 15),
    PREC: shape.precision,
    LOPR: fields.LOPR ?? (bounded ? shape.low : 0),
    HOPR: fields.HOPR ?? (bounded ? shape.high : 0),
  };
  STATES.slice(0, shape.labels.length).forEach((state, index) => {
    macros[`${state}ST`] = fit(shape.labels[index] ?? '', 25);
    macros[`${state}VL`] = shape.codes[index] ?? UNUSED_CODE;
  });
  return macros;
}
