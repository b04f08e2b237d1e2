// Node does not say which of this host's addresses a datagram was sent to. An IOC that serves only one of
// them needs to know, when a search is passed on to it.
import type { NetworkInterfaceInfo } from 'node:os';
import { ANY_ADDRESS, ownInterfaces, toBits } from '../../pv/network/interfaces.js';

/** Asking the system costs more than answering a search. */
const KEPT_MS = 1000;

let known: { readonly interfaces: NetworkInterfaceInfo[]; readonly until: number } | undefined;

/** The address on the sender's network, or else the host's only one. 0.0.0.0 if there is no telling. */
export function likelyDestination(sender: string): string {
  const now = performance.now();
  if (!known || now > known.until) known = { interfaces: ownInterfaces(), until: now + KEPT_MS };
  const { interfaces } = known;
  const near = interfaces.find(
    ({ address, netmask }) => ((toBits(address) ^ toBits(sender)) & toBits(netmask)) === 0,
  );
  const [only, another] = interfaces.filter(({ internal }) => !internal);
  return (near ?? (another ? undefined : only))?.address ?? ANY_ADDRESS;
}
