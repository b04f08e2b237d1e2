// The store that a mapping asks for.
import type { Logger } from 'pino';
import type { CaSettings } from '../ca/settings.js';
import type { Mapping } from '../config/schema.js';
import { FileStore } from '../store/file.js';
import { MemoryStore } from '../store/memory.js';
import type { Store } from '../store/store.js';

export async function openStore(
  { redis, state }: Mapping,
  instance: string,
  log: Logger,
  { interfaces }: CaSettings,
): Promise<Store> {
  if (!redis) return state === undefined ? new MemoryStore() : new FileStore(state, log);
  // Loaded only here, since ioredis would slow every other start.
  const { RedisStore } = await import('../store/redis.js');
  return new RedisStore({ ...redis, instance, peerInterfaces: interfaces }, log);
}
