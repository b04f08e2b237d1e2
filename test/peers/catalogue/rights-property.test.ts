// Every field of every name is written on random sites. The judge is what arrives at the node.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { Bridge } from '../../../src/bridge/bridge.js';
import { Directory } from '../../../src/bridge/directory.js';
import { planFor } from '../../../src/bridge/plan.js';
import { checkMapping } from '../../../src/config/load.js';
import { objectionTo } from '../../../src/pv/access/policy.js';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { fieldNames } from '../../../src/records/field-names.js';
import { MemoryStore } from '../../../src/store/memory.js';
import { scratchFolder } from '../../support/bridge.js';
import { fuzzing } from '../../support/fuzz.js';
import { DOUBLE, ScriptedNode, describe, parameter } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { GROUPS, Site, changedBy, sites } from './rights-model.js';

const file = join(scratchFolder(), 'site.acf');
const CLIENT = { ...NO_CLIENT, user: 'guest' };
// They would keep later writes from being tried, or write when nobody is looking.
const SKIPPED = /\.(DISP|SCAN|SET|SSET|DIS[AV]|SIMM|IVOA|OMSL)$|^(Linked|Free)\.(HIGH|OUT)$/;

async function serve(site: Site) {
  const { naming, aliases, meant, exclude, readOnly, patterns, granted, link } = site.drawn;
  const rule = (group) => `ASG(${group}) { RULE(1, ${granted.includes(group) ? 'WRITE' : 'READ'}) }`;
  writeFileSync(file, GROUPS.map(rule).join('\n'));
  const report = describe({ m: site.accessibles, z: { last: parameter(DOUBLE) } });
  report.modules.m.meaning = ['temperature', 10];
  const node = await ScriptedNode.start(report, { ...site.values, 'z:last': 0 });
  const settings = {
    address: node.address,
    prefix: 'P:',
    serialize: 'node',
    naming,
    aliases: Object.fromEntries([
      ...aliases.map((way, index) => [`Alias${index}`, `m:${way}`]),
      ...meant.map((way, index) => [`Meant${index}`, `@temperature:${way}`]),
    ]),
    views: site.views,
    exclude: exclude.map((glob) => `m:${glob}`),
    overrides: Object.fromEntries(readOnly.map((glob) => [`m:${glob}`, { readOnly: true }])),
  };
  const ASG = granted[0];
  const busyRecords = { Linked: { ASG, OUT: `${site.nameOf(link)} PP` }, Free: { ASG } };
  const access = { file, groups: Object.fromEntries(patterns) };
  const mapping = checkMapping({ nodes: { n: settings }, busyRecords, access }, (path) => path.join('.'));
  const directory = new Directory();
  const bridge = new Bridge({
    plan: planFor(mapping, {}),
    directory,
    channels: { revalidate() {}, announce() {}, setAccess() {} },
    store: new MemoryStore(),
    instance: 'test',
    log: pino({ level: 'silent' }),
  });
  const served = bridge.nodes.get('P:')!;
  await until('the link', () => served.connected && served.serving && directory.has('Free'));
  return { node, bridge, directory, records: served.records };
}

let serial = 1;

/** Something that the PV takes, and that differs from what the node has in every member. */
function newValue(pv, { node, records }) {
  const n = ++serial;
  const other = (code) => 1 - code;
  const more = () => [n, other(node.values.get('m:pid').more[1])];
  const [epoch, clock] = records.get('m:ANSWER').reading.value;
  const texts = {
    pid: () => JSON.stringify({ p: n, more: more() }),
    more: () => JSON.stringify(more()),
    table: () => JSON.stringify([{ x: n, y: n }]),
    tune: () => JSON.stringify({ a: n }),
    REQUEST: () => `${epoch} ${n} ${clock + 9} ${n}`,
  };
  const { key = '' } = (pv.behind ?? pv).settings ?? {};
  const text = texts[key.split(':').at(-1)];
  if (text) return Buffer.from(text());
  if (pv.capacity > 1) return [n];
  if (pv.name.endsWith('.SPMG')) return 0;
  if (/mode|more:1/.test(key)) return other(pv.reading.value);
  return pv.type === 'STRING' ? '' : pv.type === 'DOUBLE' ? n : 1;
}

/** Writes as a server does, and gives the things that this changed at the node. */
async function write(rig, name: string, value?) {
  const { node, bridge, directory, records } = rig;
  const pv = directory.open(name);
  const objection = () => objectionTo(bridge.access, pv, CLIENT);
  if (objection() !== undefined) return [];
  const [from, before] = [node.requests.length, new Map(node.values)];
  let ended = false;
  const end = () => (ended = true);
  pv.put(value ?? newValue(pv, rig), linkedPut(CLIENT, false, { reply: end, fail: end, objection }));
  // Requests leave in order. The second read is for a `go` that follows a target.
  for (let turn = ended ? 2 : 0; turn < 2; turn++)
    await new Promise((resolve) => records.parameters.get('z:last').read(resolve));
  records.get('m:MOTOR').halted = false;
  const lines = node.requests.slice(from).filter((line) => /^(change|do) /.test(line));
  const things = lines.flatMap((line) => changedBy(line, before.get(line.split(' ')[1])));
  return things[0] === 'target' ? things.filter((thing) => thing !== 'go') : things;
}

async function sweep(site: Site, rig, counts) {
  const { directory, records } = rig;
  const disabled = site.drawn.disabled.filter((key) => {
    const record = records.get(`m:${key}`);
    const disp = record && directory.open(`${record.name}.DISP`);
    if (disp?.writable) record.setByClient('DISP', 1);
    return disp?.writable;
  });
  const names = [...directory.listings()]
    .filter(({ name }) => !/^P:(NODE|z)/i.test(name))
    .flatMap(({ name, field, record }) =>
      field === 'VAL' ? fieldNames(record.recordType).map((one) => `${name}.${one}`) : [name],
    )
    .filter((name) => !SKIPPED.test(name));
  const changed = new Set();
  const judge = (things: string[], name: string) => {
    for (const thing of things) {
      expect(site.mayChange(thing, name, disabled), `${name} changed ${thing}`).toBe(true);
      changed.add(thing);
      if (name.startsWith('View')) counts.byView++;
      if (name.startsWith('Meant')) counts.byMeaning++;
    }
  };
  for (const name of names)
    judge(await write(rig, name), /^Linked/.test(name) ? site.nameOf(site.drawn.link) : name);
  // A link that the client sets for itself, and then one that somebody else has set.
  for (const name of names.filter((one) => !one.includes('.') || /\.(VAL|PROC|STOP|VELO|TWF)$/.test(one))) {
    if (/^(Linked|Free)/.test(name)) continue;
    await write(rig, 'Free.OUT', `${name} PP`);
    judge(await write(rig, 'Free', 1), name);
    directory.open('Free').setByClient('OUT', `${name} PP`);
    judge(await write(rig, 'Free', 1), name);
    directory.open('Free').setByClient('OUT', '');
  }
  const open = site.things.filter((thing) => site.isOpen(thing, disabled));
  expect(open.filter((thing) => !changed.has(thing))).toEqual([]);
  counts.changed += changed.size;
  counts.kept += site.things.length - changed.size;
}

test('no write by any name changes what the client has no right to change', { timeout: 0 }, async () => {
  const counts = { changed: 0, kept: 0, byView: 0, byMeaning: 0 };
  const property = fc.asyncProperty(sites, async (drawn) => {
    const site = new Site(drawn);
    const rig = await serve(site);
    try {
      await sweep(site, rig, counts);
    } finally {
      await rig.bridge.drain(0);
      await rig.node.stop();
    }
  });
  await fc.assert(property, fuzzing(60));
  expect(Math.min(counts.changed, counts.kept)).toBeGreaterThan(60);
  expect(Math.min(counts.byView, counts.byMeaning)).toBeGreaterThan(10);
});
