import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { FileStore } from '../../../src/store/file.js';
import { Child, ROOT } from '../../support/child.js';
import { until } from '../../support/until.js';
import { capturedLog, Probe, stateWith } from './probe.js';
import { SAMPLE } from './sample.js';

let path: string;
beforeEach(() => {
  const directory = fs.mkdtempSync(join(tmpdir(), 'store-'));
  path = join(directory, 'state.json');
  onTestFinished(() => fs.rmSync(directory, { recursive: true }));
});

function open(file = path) {
  const { log, lines } = capturedLog();
  const store = new FileStore(file, log);
  onTestFinished(() => store.close());
  return { store, lines };
}

const text = (file = path) => (fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '');

test('the version 1 sample opens, and keys that are not leased are kept', async () => {
  fs.copyFileSync(new URL('fixtures/v1-file.json', import.meta.url), path);
  const first = open().store;
  const cryostat = await new Probe(first, 'SE:CRYO:').acquired();
  expect([cryostat.received, cryostat.health]).toEqual([SAMPLE['SE:CRYO:'], true]);
  cryostat.state = stateWith('final', { modules: {} });
  await first.close();
  const second = open().store;
  expect((await new Probe(second, 'SE:CRYO:').acquired()).received).toEqual(cryostat.state);
  expect((await new Probe(second, 'SE:Hold').acquired()).received).toEqual(SAMPLE['SE:Hold']);
});

test('changes that pile up become one save', async () => {
  const probe = await new Probe(open().store).acquired();
  for (let i = 1; i <= 1000; i++) probe.set(stateWith(i));
  await until('the save', () => text().includes('1000'));
  expect(probe.snapshots).toBe(1);
});

test.each([
  ['{"version":2,"keys":{}}', 'format version 2'],
  ['{"version":1,"keys":{"SE:":', 'not JSON'],
  ['{"keys":{}}', 'no valid format version'],
  ['{"version":1,"keys":[]}', 'damaged'],
  ['null', 'damaged'],
])('%s is reported and left untouched, and the node is served', async (content, complaint) => {
  fs.writeFileSync(path, content);
  const { store, lines } = open();
  const probe = await new Probe(store).acquired();
  expect([probe.received, probe.health, probe.lease.mayWrite()]).toEqual([undefined, false, true]);
  probe.set(stateWith('new'));
  await store.close();
  expect(text()).toBe(content);
  expect(lines).toEqual([expect.stringContaining(complaint)]);
});

test('one damaged key is kept as it is while the others are saved', async () => {
  fs.writeFileSync(path, '{"version":1,"keys":{"BAD:":{"fields":7}}}');
  const { store } = open();
  const [bad, good] = [await new Probe(store, 'BAD:').acquired(), await new Probe(store).acquired()];
  expect([bad.health, good.health]).toEqual([false, true]);
  bad.set(stateWith('new'));
  await store.close();
  expect(JSON.parse(text()).keys).toEqual({ 'BAD:': { fields: 7 }, 'SE:': good.state });
});

test('an unwritable file is an alarm until it can be written', async () => {
  const file = join(dirname(path), 'later', 'state.json');
  const probe = await new Probe(open(file).store).healthIs(false);
  probe.set(stateWith('kept'));
  expect([probe.lease.mayWrite(), probe.saves]).toEqual([true, 0]);
  fs.mkdirSync(dirname(file));
  await probe.healthIs(true);
  expect([text(file), probe.saves]).toEqual([expect.stringContaining('kept'), 1]);
});

test('a state that could not be read back is not saved', async () => {
  const probe = await new Probe(open().store).acquired();
  probe.set(stateWith('good'));
  await until('the save', () => text().includes('good'));
  probe.set(stateWith(NaN));
  await probe.healthIs(false);
  expect(text()).toContain('good');
});

test('a kill in mid-write leaves a whole file', async () => {
  const writer = new Child(process.execPath, ['--import', 'tsx', 'test/unit/store/file-writer.ts', path], {
    cwd: ROOT,
  });
  onTestFinished(async () => void (await writer.stop()));
  const size = (file: string) => fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  await until('a first save', () => size(path) > 8_000_000);
  await until('a write that is under way', async () => {
    writer.process.kill('SIGSTOP');
    await new Promise((resolve) => setImmediate(resolve));
    if (size(`${path}.tmp`) > 0 && size(`${path}.tmp`) < 4_000_000) return true;
    writer.process.kill('SIGCONT');
  });
  await writer.stop();
  expect(fs.existsSync(`${path}.tmp`)).toBe(true);
  const { store } = open();
  expect((await new Probe(store).acquired()).received?.description).toHaveLength(8_000_000);
  await store.close();
  expect(fs.readdirSync(dirname(path))).toEqual(['state.json']);
});
