// The records of a module that its MOTOR stands on.
import type { MotorParts } from '../../records/motor/record.js';
import type { ValueRecord } from '../../records/values/record.js';
import { isNumeric } from '../../secop/datainfo.js';
import type { Parameter } from '../../secop/description.js';
import type { ServedModule } from './module.js';

/** `isServed` keeps a MOTOR from writing to a ramp that the site has left out. */
export function motorParts(
  module: ServedModule,
  isServed: (record: ValueRecord) => boolean,
): MotorParts | undefined {
  const { roles, driver } = module;
  const recordOf = (parameter: Parameter | undefined): ValueRecord | undefined =>
    isNumeric(parameter?.datatype) ? module.served(parameter)?.parts.tree[0]?.record : undefined;
  const [value, target, ramp] = [roles.value, roles.target, roles.ramp].map(recordOf);
  const targetType = roles.target?.datatype;
  if (!value || !target || !isNumeric(targetType)) return undefined;
  return {
    value,
    target,
    busy: driver.parts.busy,
    outcome: driver.parts.outcome,
    outcomeName: () => driver.display.outcome,
    ramp,
    rampWritable: ramp !== undefined && isServed(ramp),
    // SECoP's ramp is per minute, but some nodes say otherwise in their unit.
    rampPerVelocity: /\/\s*s(ec)?$/.test(ramp?.shape.units ?? '') ? 1 : 60,
    stop: module.pvs.find(({ definition }) => definition.key === roles.stop?.specifier)?.record,
    deadband: Math.max(driver.parts.facts.settings.tolerance, targetType.absoluteResolution),
    move: (position, put) => module.served(module.roles.target)?.write(target, position, put, true),
  };
}
