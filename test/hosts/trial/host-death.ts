import type { Bed } from '../bed/bed.js';
import { eventually, now } from '../bed/time.js';

/**
 * Cuts the power of the serving host, and brings it back afterwards. Gives the seconds until a connected
 * libca is told, and until its put to the same channel is at the node.
 */
export async function hostDeath(bed: Bed, target: number) {
  const { ca, node } = bed;
  const pv = 'SE:T:target';
  await ca.info(pv);
  await bed.atRest();
  await bed.saved(({ clients }) => clients?.length, `address ${bed.a.mapping.floatingAddress}`);
  const holder = bed.a.serving ? bed.a : bed.b;
  const died = now();
  await holder.host.die();
  await eventually('libca to be told', () => !ca.connected(pv));
  const oldValues = now() - died;
  await ca.putCallback(pv, target);
  const working = node.writes.find(({ value }) => value === target)!.at - died;
  await holder.host.boot();
  holder.startKeepalived();
  await holder.start();
  return { oldValues, working };
}
