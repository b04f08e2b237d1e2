// What was written against a release keeps working. The fixtures are each release's own output for
// its demo node, byte for byte: never write them again from a later version.
import { readFileSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { runCommand, spawnCommand } from '../../support/bridge.js';
import { startIoc, withBusyRecords } from '../../support/ioc.js';
import { Libca } from '../../support/libca.js';
import { epicsEnv, freePort, pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { Python } from '../export/ophyd/python.js';
import {
  channelLines,
  linesOf,
  mappingKeyLines,
  metricLines,
  namesIn,
  routeLines,
  structureLines,
} from './surface.js';

const fixtureOf = (release: string, name: string) => new URL(`fixtures/${release}/${name}`, import.meta.url);
const missing = (pinned: string[], present: string[]) => pinned.filter((line) => !present.includes(line));
let demo, ca: Libca, probe: SecopProbe, iocEnv, pvaClientEnv, httpPort: number;

beforeAll(async () => {
  const [port, iocPort, repeaterPort] = [await freePort(), await freePort(), await freePort()];
  httpPort = await freePort();
  iocEnv = epicsEnv(iocPort, repeaterPort, [port]);
  pvaClientEnv = pvaEnv(await freePort());
  demo = spawnCommand(['demo', '--speed', '20', '--http-port', `${httpPort}`], {
    ...epicsEnv(port, repeaterPort),
    ...pvaClientEnv,
  });
  ca = await Libca.start(iocEnv);
  probe = await SecopProbe.connect(Number((await demo.waitFor(/\(tcp:\S+:(\d+)\)/))[1]));
});
afterAll(() => Promise.all([demo?.stop(), ca?.stop(), probe?.close()]));

const BY_HAND = ['Handshake', 'SetNumber', 'Stop', 'ReadNumber'];

describe.each([
  { release: '0.1.0', field: 0.5 },
  { release: '0.2.0', field: 0.2 },
])('release $release', ({ release, field }) => {
  const fixture = (name: string) => fixtureOf(release, name);
  const text = (name: string) => readFileSync(fixture(name), 'utf8');

  test('every PV has its name, type, size and writability', async () => {
    const pinned = linesOf(fixture('pvs.txt'));
    expect(await channelLines(ca, namesIn(pinned))).toEqual(pinned);
  });

  test('every field has its name, type and size, and none has become read-only', async () => {
    const pinned = linesOf(fixture('fields.txt'));
    const present = await channelLines(ca, namesIn(pinned));
    expect(missing(pinned, [...present, ...present.map((line) => line.replace(/ rw$/, ' r'))])).toEqual([]);
  });

  test('every route answers with its keys, and every metric is there', async () => {
    expect(await ca.putCallback('DEMO:T:target', 11)).toBe('ECA_NORMAL');
    const routes = linesOf(fixture('routes.txt'));
    expect(missing(routes, await routeLines(httpPort, namesIn(routes)))).toEqual([]);
    expect(missing(linesOf(fixture('metrics.txt')), await metricLines(httpPort))).toEqual([]);
  });

  test.each([
    ['generated database', 12, text('cryomagnet.db'), ''],
    [
      'templates',
      13,
      BY_HAND.map((name) => text(`templates/secop${name}.template`)).join(''),
      'M=T,B=DEMO:,NAME=RBV,FROM=DEMO:T:value,SLOT=1',
    ],
  ])("the C IOC moves the equipment with the release's %s", async (_, target, database, macros) => {
    const P = `OLD${release.replaceAll('.', '')}${target}:`;
    const ioc = await startIoc(withBusyRecords(database), iocEnv, { macros: `P=${P},${macros}` });
    onTestFinished(async () => void (await ioc.stop()));
    const verdict = async () => [await ca.text(`${P}T:OUTCOME`), (await ca.get(`${P}T:SP`)).severity];
    await (await ca.monitor(`${P}T:ONLINE`)).until(1);
    await ca.putCallback(`${P}T:SP`, target);
    expect(await probe.read('T:value')).toBeCloseTo(target, 0);
    expect(await verdict()).toEqual(['Done', 0]);
    expect(await ca.value(`${P}T:RBV`)).toBeCloseTo(target, 0);
    await ca.putCallback(`${P}T:SP`, 1e6);
    expect(await verdict()).toEqual(['Refused', 2]);
  });

  test("a start-up script that loads the release's templates finds each, and needs no new macro", () => {
    const needed = (template: string) => namesIn(template.match(/(?<=\$\()\w+(?=\))/g) ?? []);
    for (const name of readdirSync(fixture('templates'))) {
      const present = readFileSync(new URL(`../../../db/${name}`, import.meta.url), 'utf8');
      expect([name, missing(needed(present), needed(text(`templates/${name}`)))]).toEqual([name, []]);
    }
  });

  test("the release's ophyd module connects, moves, counts and sees a refusal", async () => {
    const py = new Python(iocEnv);
    onTestFinished(async () => void (await py.stop()));
    await py.run(`
    import sys
    sys.path.insert(0, ${JSON.stringify(fileURLToPath(fixture('')))})
    from cryomagnet_devices import CryomagnetNode
    node = CryomagnetNode(name="se")
    node.wait_for_connection(all_signals=True, timeout=60)`);
    expect(await py.run('verdict(node.T.set(14))')).toBe('ok');
    expect(await probe.read('T:value')).toBeCloseTo(14, 0);
    expect(await py.run(`verdict(node.mf.set(${field}))`)).toBe('ok');
    expect(await probe.read('mf:value')).toBeCloseTo(field, 2);
    expect(await py.run('verdict(node.counter.trigger())')).toBe('ok');
    expect(await py.run('node.counter.value.get(use_monitor=False)')).toBe(await probe.read('counter:value'));
    expect(await py.run('verdict(node.T.set(1e6))')).toMatch(/Refused/);
  });
});

describe('what release 0.2.0 added', () => {
  const pinned = (name: string) => linesOf(fixtureOf('0.2.0', name));

  test('every PV Access structure has its ID and its fields', async () => {
    const pva = await P4p.start(pvaClientEnv);
    onTestFinished(async () => void (await pva.stop()));
    const structures = pinned('structures.txt');
    expect(missing(structures, await structureLines(pva, namesIn(structures)))).toEqual([]);
  });

  test('the mapping has every key', () => {
    const schema = readFileSync(new URL('../../../mappings/mapping.schema.json', import.meta.url), 'utf8');
    expect(missing(pinned('keys.txt'), mappingKeyLines(JSON.parse(schema)))).toEqual([]);
  });

  test.each(pinned('commands.txt'))('the command line has %s', async (line) => {
    const [command, ...flags] = line.split(' ');
    const { stdout } = await runCommand([command, '--help']);
    expect(stdout).toContain(`Usage: secop-bridge ${command}`);
    expect(missing(flags, stdout.match(/--[a-z-]+/g)!)).toEqual([]);
  });
});
