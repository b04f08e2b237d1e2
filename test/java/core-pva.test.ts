import { ROOT } from '../support/child.js';
import { scene } from '../peers/pva/namespace.js';
import { installJar } from './maven.js';

scene("Phoebus's core-pva gets, puts, monitors, calls and reconnects", async () => {
  const jar = await installJar('org.phoebus', 'core-pva', '5.0.2');
  return [
    'client',
    'java',
    '-XX:TieredStopAtLevel=1',
    '-XX:-UsePerfData',
    '-cp',
    jar,
    `${ROOT}test/java/PvaClient.java`,
  ];
});
