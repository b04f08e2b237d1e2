// Loaded into a bridge with `node --expose-gc --import`, and driven through its standard input.
import { createInterface } from 'node:readline';

const realNow = Date.now;
let offset = 0;
Date.now = () => realNow() + offset;

createInterface({ input: process.stdin }).on('line', (line) => {
  const [id, command, argument] = line.split(' ');
  if (command === 'step') offset += Number(argument) * 1000;
  if (command === 'memory') globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const peak = process.resourceUsage().maxRSS * 1024;
  console.log(`instruments ${id} ${JSON.stringify({ heap: heapUsed, buffers: arrayBuffers, peak })}`);
});
