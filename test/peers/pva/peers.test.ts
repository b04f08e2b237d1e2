import { ROOT } from '../../support/child.js';
import { compile } from '../../support/compile.js';
import { scene } from './namespace.js';

const older = () =>
  compile(`${ROOT}test/peers/pva/older_client.cpp`, { epicscorelibs: ['pvAccess', 'pvData', 'Com'] });

scene('the older C++ client gets, puts, monitors, calls and reconnects', () => ['client', older()]);
// If pvagw 4.3.0 is held up just as it subscribes, it misses the first update and never asks for another.
// It does so in front of any server: see `sub->upstream` in its pvxs_gw.cpp.
scene('it does all that through pvagw too', () => ['gateway', older()], { retry: 2 });
scene('it finds the server and lists its PVs', () => ['list', older()]);
scene('a search, by unicast too, reaches an IOC and servers that started before and after it', () => [
  'beside an IOC',
]);
scene('beacons are broadcast, and tell of new names', () => ['beacons']);
scene('clients are sent to the floating address once the host has it', () => ['floating address']);
scene('a handover fails the held put, so that it is not repeated', () => ['takeover', 'SIGTERM']);
scene('after a death, the put that pvxs repeats joins the move', () => ['takeover', 'SIGKILL']);
