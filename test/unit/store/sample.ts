// What both version 1 samples in fixtures/ hold. Those files never change: users have state like them.
export const SAMPLE = {
  'SE:CRYO:': {
    fields: { 'T:value': { HIHI: 310, DESC: 'Sample temperature' } },
    modules: {
      T: {
        outcome: 'Done',
        message: '',
        move: {
          accessible: 'target',
          target: 4.2,
          replied: true,
          started: true,
          ending: 'Done',
          deadline: 1767225600000,
        },
      },
    },
    busyRecords: {},
    description: { equipment_id: 'cryostat', description: 'A cryostat', modules: {} },
  },
  'SE:Hold': { fields: {}, modules: {}, busyRecords: { 'SE:Hold': { value: 1, deadline: 1767225660000 } } },
};
