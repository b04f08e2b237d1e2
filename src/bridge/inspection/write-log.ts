import type { Logger } from 'pino';
import type { WriteReport } from '../../pv/access/policy.js';
import { behindWrite } from '../../records/values/view.js';
import { brief } from './black-box.js';

/** One line for every write, and a second if it fails later. */
export function logWrite(log: Logger, write: WriteReport, protocol: 'ca' | 'pva'): void {
  const report = behindWrite(write);
  const { pv, channelName, client, refusal, late, trap, repeat } = report;
  const facts = {
    pv: pv.name,
    ...(channelName !== pv.name && { channel: channelName }),
    user: client.user,
    host: client.host,
    address: client.address,
    protocol,
    old: brief(report.previous),
    new: brief(report.value),
    ...(trap && { trap }),
    ...(repeat && { repeat }),
  };
  if (refusal === undefined) log.info(facts, 'Write');
  else log.warn({ ...facts, cause: refusal.slice(0, 1000) }, late ? 'Write failed' : 'Write refused');
}
