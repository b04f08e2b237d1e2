// A process that saves large states without a pause, until it is killed.
import { FileStore } from '../../../src/store/file.js';
import { capturedLog, Probe, stateWith } from './probe.js';

const probe = await new Probe(new FileStore(process.argv[2], capturedLog().log)).acquired();
const description = 'x'.repeat(8_000_000);
let count = 0;
setInterval(() => probe.set(stateWith(++count, description)), 1);
