// A bridge in a process of its own. For each line of input it prints mayWrite(), and asks for a save.
import { RedisStore } from '../../../src/store/redis.js';
import { capturedLog, stateWith } from '../../unit/store/probe.js';

const lease = new RedisStore(JSON.parse(process.argv[2]), capturedLog().log).lease('SE:', {
  acquired: (state) => console.log(`acquired ${state?.fields.T.DESC}`),
  lost: (reason) => console.log(`lost: ${reason}`),
  health: (ok) => console.log(`health ${ok}`),
  snapshot: () => stateWith('child'),
});

process.stdin.setEncoding('utf8').on('data', (text: string) => {
  for (const line of text.trim().split('\n')) {
    if (line === 'freeze') {
      // The save goes out just before the freeze, so its reply waits in the socket.
      lease.changed();
      setImmediate(() =>
        setImmediate(() => {
          console.log('freezing');
          process.kill(process.pid, 'SIGSTOP');
          console.log(`woke ${lease.mayWrite()}`);
        }),
      );
    } else {
      console.log(`${line} ${lease.mayWrite()}`);
      lease.changed();
    }
  }
});
