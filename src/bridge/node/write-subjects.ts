// What a write to a PV does at its node, for the journal of writes that a client may repeat.
import { effectOf } from '../../catalogue/rights/effects.js';
import { splitField } from '../../catalogue/site-names.js';
import { OUTCOMES } from '../../config/completion.js';
import type { Journal, ModuleState, WriteKind, WriteSubject } from '../../pv/journal.js';
import type { Pv, Value } from '../../pv/pv.js';
import { DbRecord } from '../../records/base/record.js';
import { ViewRecord } from '../../records/values/view.js';
import type { Bound, ServedModule } from '../module/module.js';
import type { NodeRecords } from './node-records.js';

/** The fields of MOTOR that take a position. The others that write the target take a step. */
const POSITION_FIELDS = ['VAL', 'DVAL'];
/** SPMG's other choices stop the module, but this one starts a paused move again. */
const SPMG_GO = 3;

/** Undefined unless the write reaches this node. */
export function subjectOf(
  pv: Pv,
  value: Value,
  records: NodeRecords,
  journal: Journal,
): WriteSubject | undefined {
  const direct = directSubject(pv, records);
  if (direct) {
    const resumes = fieldOf(pv) === 'SPMG' && value === SPMG_GO;
    return { journal, pv, module: direct.module, kind: resumes ? 'action' : direct.kind };
  }
  const linked = new Set(pv.reaches);
  for (const other of linked) {
    if (directSubject(other, records)) return { journal, pv, kind: 'action', module: undefined };
    for (const next of other.reaches) linked.add(next);
  }
  return undefined;
}

function directSubject(pv: Pv, records: NodeRecords): Pick<WriteSubject, 'kind' | 'module'> | undefined {
  const record = pv.sibling?.('VAL');
  if (record instanceof ViewRecord) {
    const behind = record.behind.field(fieldOf(pv));
    return behind && directSubject(behind, records);
  }
  if (!(record instanceof DbRecord)) return undefined;
  const { definition } = (record.owner ?? {}) as Partial<Bound>;
  if (!definition || records.get(definition.key) !== record) return undefined;
  const { source } = definition;
  const field = fieldOf(pv);
  const accessible = effectOf(source, field)?.accessible;
  const module = 'module' in source ? records.modules.get(source.module.name) : undefined;
  if (!accessible || !module) return undefined;
  let kind: WriteKind = accessible.kind === 'command' ? 'action' : 'setting';
  if (accessible.name === module.roles.stop?.name) kind = 'stop';
  if (accessible.name === module.roles.target?.name)
    kind = POSITION_FIELDS.includes(field) ? 'target' : 'action';
  if (source.role === 'REQUEST') kind = 'action';
  return { kind, module: stateOf(module) };
}

function fieldOf(pv: Pv): string {
  return splitField(pv.name)[1];
}

function stateOf(module: ServedModule): ModuleState | undefined {
  const busy = module.item('BUSY');
  const outcome = module.item('OUTCOME');
  if (!busy || !outcome) return undefined;
  const outcomeName = (): string =>
    OUTCOMES[outcome.shape.codes[Number(outcome.reading.value)] ?? 0] ?? 'None';
  return {
    busy,
    outcome,
    target: module.served(module.roles.target)?.tree[0]?.record,
    outcomeName,
    hasLeftTarget: () => outcomeName() === 'Done' && module.isThere() === false,
    awaitsReply: () => module.driver.snapshot().move?.replied === false,
    writeCount: () => module.driver.writeCount,
    message: () => String(module.item('MESSAGE')?.reading.value ?? ''),
  };
}
