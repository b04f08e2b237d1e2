// The speed benchmark: see docs/performance.md. Usage: npm run bench -- [ROW...]
import { spawnSync } from 'node:child_process';
import { ROOT } from '../../test/support/child.js';
import { compileClient, installFastcs } from './setup.js';

const rows = process.argv.slice(2);
compileClient();
if (rows.length === 0 || rows.includes('delay')) installFastcs();

// In a network namespace with only loopback, no contender's broadcast can leave the host.
const measure = [process.execPath, '--import', 'tsx', 'bench/speed/measure.ts', ...rows];
const { status, error } = spawnSync('unshare', ['-rn', ...measure], { cwd: ROOT, stdio: 'inherit' });
if (error) console.error(`The benchmark needs Linux, with unshare and ip: ${error.message}`);
process.exit(status ?? 1);
