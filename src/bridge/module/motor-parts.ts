// The records of a module that its MOTOR stands on.
import type { MotorParts } from '../../records/motor/record.js';
import type { ValueRecord } from '../../records/values/record.js';
import { isNumeric } from '../../secop/datainfo.js';
import type { Parameter } from '../../secop/description.js';
import type { NumericType } from '../../secop/types/scalar.js';
import type { ServedModule } from './module.js';

/** As in the PREC of a value without a format. */
const DEFAULT_DECIMALS = 6;

/** `isServed` keeps a MOTOR from writing to a ramp that the site has left out. */
export function motorParts(
  module: ServedModule,
  isServed: (record: ValueRecord) => boolean,
): MotorParts | undefined {
  const { roles, driver, link } = module;
  const recordOf = (parameter: Parameter | undefined): ValueRecord | undefined =>
    isNumeric(parameter?.datatype) ? module.recordOf(parameter) : undefined;
  const [value, target, ramp] = [roles.value, roles.target, roles.ramp].map(recordOf);
  const targetType = roles.target?.datatype;
  const valueType = roles.value?.datatype;
  const [busy, outcome] = [module.item('BUSY'), module.item('OUTCOME')];
  if (!value || !target || !busy || !outcome || !isNumeric(targetType) || !isNumeric(valueType))
    return undefined;
  return {
    value,
    target,
    busy,
    outcome,
    outcomeName: () => driver.display.outcome,
    ramp,
    rampWritable: ramp !== undefined && isServed(ramp),
    rampMayChange: () => driver.isWriting(module.roles.ramp),
    // SECoP's ramp is per minute, but some nodes say otherwise in their unit.
    rampPerVelocity: /\/\s*s(ec)?$/.test(ramp?.shape.units ?? '') ? 1 : 60,
    stop: module.pvs.find(({ definition }) => definition.key === roles.stop?.specifier)?.record,
    resolution: resolutionOf(targetType, valueType),
    deadband: Math.max(driver.facts.settings.tolerance, targetType.absoluteResolution),
    move: (position, put) => module.served(module.roles.target)?.write(target, position, put, true),
    destination: () => {
      const { move } = driver.snapshot();
      if (move?.ending !== 'Done' || move.paused) return undefined;
      if (move.accessible !== 'target' && move.accessible !== 'go') return 'foreign';
      return typeof move.target === 'number' ? targetType.toPhysical(move.target) : undefined;
    },
    onOrder: (listener) => driver.orders.listeners.set('motor', listener),
    objectionTo: (pv, client) => link.objectionTo(pv, client),
    changed: () => link.changed(),
  };
}

/** The coarser of what the node declares for target and value, or else the last digit that it shows. */
function resolutionOf(target: NumericType, value: NumericType): number {
  const declared = [target, value].map(({ kind, absoluteResolution }) =>
    Math.max(absoluteResolution, Number(kind === 'int')),
  );
  const decimals = /%\d*\.(\d+)f/.exec(value.fmtstr ?? '')?.[1];
  return Math.max(...declared) || Number(`1e-${Math.min(Number(decimals ?? DEFAULT_DECIMALS), 17)}`);
}
