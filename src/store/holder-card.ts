// What a holder tells its standbys in the lease: where to ask it, and what it serves.
import { z } from 'zod';
import { parseOr, peerAddresses } from './peers.js';
import type { Profile } from './store.js';

const LONGEST_FACT = 200;

/** `token` shows whose it is: release 0.1.0 takes a lease without replacing the card. */
const card = z.object({
  token: z.string(),
  addresses: peerAddresses,
  facts: z.record(z.string(), z.string()),
});
export type HolderCard = z.infer<typeof card>;

export function writeCard({ facts, ...rest }: HolderCard): string {
  const short = Object.entries(facts).map(([name, fact]) => [name, fact.slice(0, LONGEST_FACT)] as const);
  return JSON.stringify({ ...rest, facts: Object.fromEntries(short) });
}

export function readCard(text: string): HolderCard | undefined {
  return parseOr(card, text);
}

/** A fact that one side does not know, such as that of a node which is off, makes no difference. */
export function differenceOf(
  holder: string,
  { facts }: HolderCard,
  own: Profile['facts'],
): string | undefined {
  const differences = Object.entries(own).flatMap(([name, fact]) => {
    const [theirs, ours] = [facts[name], fact].map((text) => text?.slice(0, LONGEST_FACT));
    return theirs === undefined || theirs === ours
      ? []
      : [`${holder} has ${name} ${theirs}, this bridge has ${ours}`];
  });
  return differences.join('; ') || undefined;
}
