// `secop-bridge db`: one EPICS database for each node, made from the templates in db/.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { namesOf } from '../../catalogue/catalogue.js';
import type { Catalogue, PvDefinition } from '../../catalogue/definition.js';
import { starterOf } from '../../catalogue/ioc-request-format.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import type { Exporter } from '../exporter.js';

// Of a record name's 60 characters, the longest ending takes 9 and P may take 30.
const MODULE_LENGTH = 21;
const FILE_LENGTH = 100;

const HEADER = `# Written by "secop-bridge db". It needs EPICS 7 and the busy module.
#   P      this IOC's prefix for these records: at most 30 characters, and not the bridge's prefix
#   GRACE  optional: seconds that a request waits for a bridge before it ends in alarm (default 60)
#   ASG    optional: the access security group of every record
# The package's db/*.template hold the same records, with comments and with names for the numbers.
`;

/** The module's PVs, served or not, by the part of their key after the module. */
type ModulePvs = ReadonlyMap<string, { readonly pv: PvDefinition; readonly served: boolean }>;

/** The prefixes of an mbbo's sixteen states. */
const STATES = 'ZR ON TW TH FR FV SX SV EI NI TE EL TV TT FT FF'.split(' ');
/** The code of the states that secopSetChoice does not use. */
const UNUSED_CODE = 2 ** 32 - 1;

type Macros = Readonly<Record<string, string | number>>;

/** `$(NAME)` or `$(NAME=default)`, where the default may hold macros, two deep. */
const MACRO = /\$\((\w+)(?:=((?:[^()]|\((?:[^()]|\(\w+\))*\))*))?\)/g;
/** These stay for whoever loads the database. */
const LEFT_OPEN = ['P', 'GRACE', 'ASG'];

export const exportDatabases: Exporter = (nodes) =>
  new Map(nodes.map((catalogue) => [`${safeName(catalogue.node, FILE_LENGTH)}.db`, databaseOf(catalogue)]));

function databaseOf({ description, pvs, all }: Catalogue): string {
  const served = new Set(pvs);
  const byModule = new Map<string, Map<string, { pv: PvDefinition; served: boolean }>>();
  for (const pv of all) {
    if (!('module' in pv.source)) continue;
    const { name } = pv.source.module;
    const siblings = byModule.get(name) ?? new Map<string, { pv: PvDefinition; served: boolean }>();
    byModule.set(name, siblings.set(pv.key.slice(name.length + 1), { pv, served: served.has(pv) }));
  }
  const modules = [...byModule].flatMap(([name, own]) => {
    const module = description?.modules.get(name);
    const roles = module && rolesOf(module);
    const starter = roles && starterOf(roles);
    return starter ? [moduleRecords(safeName(name, MODULE_LENGTH), starter.name, roles, own)] : [];
  });
  return [HEADER, ...modules].join('\n');
}

/** A name that has to change gets a digest, so that it stays distinct, and the same from run to run. */
function safeName(name: string, length: number): string {
  const plain = name.replace(/[^\w-]/g, '_');
  if (plain === name && name.length <= length) return name;
  return `${plain.slice(0, length - 7)}-${createHash('sha256').update(name).digest('hex').slice(0, 6)}`;
}

/** `M` is the module's part of the record names, and `starter` what a request writes to. */
function moduleRecords(M: string, starter: string, roles: Roles, pvs: ModulePvs): string {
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

/** Leaves out the template's comments. Values are escaped, so that an IOC reads them as plain text. */
function fillTemplate(name: string, macros: Macros): string {
  const template = readFileSync(new URL(`../../../db/${name}.template`, import.meta.url), 'utf8');
  return template
    .replace(/^#.*\n|^\n/gm, '')
    .replace(MACRO, (whole, macro: string, fallback: string | undefined) => {
      if (LEFT_OPEN.includes(macro)) return whole;
      const value = macros[macro];
      if (value !== undefined) return escape(String(value));
      if (fallback === undefined) throw new Error(`db/${name}.template needs the macro ${macro}`);
      return fallback;
    });
}

/** An IOC expands macros before it reads escapes, so a `$` is safe only as its code. */
function escape(text: string): string {
  return text.replace(/["'\\$]|[^ -~]/gu, (character) =>
    [...Buffer.from(character)].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join(''),
  );
}

/** An IOC refuses to load a text that is too long, or that looks like a macro, however it is escaped. */
function fit(text: string, bytes: number): string {
  const room = new Uint8Array(bytes);
  const whole = text.replaceAll('\0', ' ').replace(/\$(?=[({])/g, '$ ');
  return whole.slice(0, new TextEncoder().encodeInto(whole, room).read);
}
