import { SecNode } from '../node.js';
import { Counter } from './counter.js';
import { HeliumLevel } from './helium-level.js';
import { Magnet } from './magnet.js';
import { createSupply } from './supply.js';
import { Temperature } from './temperature.js';

export function createCryomagnet(): SecNode {
  const temperature = new Temperature();
  const helium = new HeliumLevel();
  const magnet = new Magnet(() => helium.quench());
  return new SecNode(
    {
      equipment_id: 'demo.cryomagnet',
      description:
        'Simulated cryomagnet\n\n' +
        'A 9 T magnet with a variable-temperature insert, a supply for the sample, and a counter.',
      firmware: 'secop-bridge sim',
      timeout: 10,
    },
    [temperature, temperature.heater, magnet, helium, ...createSupply(), new Counter()],
  );
}
