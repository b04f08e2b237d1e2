// The descriptions of the modules that the benchmark's node has.

const number = (description: string, unit: string, readonly: boolean) => ({
  description,
  readonly,
  datainfo: { type: 'double', min: 0, max: 1e9, unit, fmtstr: '%.3f' },
});

const CODES = { IDLE: 100, WARN: 200, BUSY: 300, ERROR: 400 };

/** Ten readings. */
export const SENSORS = {
  description: 'A scanner with ten thermometers',
  interface_classes: ['Readable'],
  accessibles: Object.fromEntries(
    Array.from({ length: 10 }, (_, index) => [
      index === 0 ? 'value' : `_t${index}`,
      number(`Temperature at input ${index}`, 'K', true),
    ]),
  ),
};

/** Ten parameters and a command. */
export const LOOP = {
  description: 'A temperature control loop',
  interface_classes: ['Drivable'],
  accessibles: {
    value: number('Temperature of the sample', 'K', true),
    status: {
      description: 'State of the loop',
      readonly: true,
      datainfo: { type: 'tuple', members: [{ type: 'enum', members: CODES }, { type: 'string' }] },
    },
    target: number('Wanted temperature', 'K', false),
    stop: { description: 'Stay at the present temperature', datainfo: { type: 'command' } },
    _mode: {
      description: 'How the target is approached',
      readonly: false,
      datainfo: { type: 'enum', members: { ramp: 0, pid: 1, open: 2 } },
    },
    ramp: number('Rate of the setpoint', 'K/min', false),
    setpoint: number('Present setpoint', 'K', true),
    _heater: number('Heater power', 'W', true),
    _p: number('Proportional gain', '', false),
    _i: number('Integral gain', '1/s', false),
    _d: number('Derivative gain', 's', false),
  },
};
