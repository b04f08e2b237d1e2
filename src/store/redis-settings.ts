// Where Redis is and how to log in, and the means to keep those passwords out of texts.
import { readFile } from 'node:fs/promises';
import type { ConnectionOptions } from 'node:tls';

export interface RedisSettings {
  url?: string | undefined;
  sentinels?: { host: string; port: number }[] | undefined;
  /** The master's name in Sentinel. */
  name?: string | undefined;
  username?: string | undefined;
  password?: string | undefined;
  sentinelPassword?: string | undefined;
  db?: number | undefined;
  /** `ca`, `cert` and `key` are file paths. */
  tls?:
    | {
        ca?: string | undefined;
        cert?: string | undefined;
        key?: string | undefined;
        servername?: string | undefined;
      }
    | undefined;
  /** The prefix of every Redis key. */
  namespace: string;
  /** Seconds. */
  lease: number;
  onRedisLoss: 'serve' | 'stop';
  /** This bridge's name, for people to read. It need not be unique. */
  instance: string;
  /** Where it listens for other bridges: on these interfaces, or all if there are none. Default: loopback. */
  peerInterfaces?: readonly string[];
  /** 0, the default, is the system's choice. */
  peerPort?: number;
  /** The hosts on which other bridges listen on `peerPort`. */
  peers?: readonly string[];
}

export interface Endpoint extends Pick<RedisSettings, 'username' | 'password' | 'sentinelPassword' | 'tls'> {
  address:
    | { host: string; port: number; family: number }
    | { path: string }
    | { sentinels: { host: string; port: number }[]; name: string };
  db: number;
  /** For the log. */
  label: string;
}

/** Separate settings win over the parts of the URL. No error quotes the URL, which may hold a password. */
export function endpointOf(settings: RedisSettings): Endpoint {
  const found = locate(settings);
  return {
    ...found,
    username: settings.username ?? found.username,
    password: settings.password ?? found.password,
    sentinelPassword: settings.sentinelPassword,
    db: settings.db ?? found.db,
    tls: settings.tls ?? found.tls,
  };
}

function locate({ url, sentinels, name }: RedisSettings): Endpoint {
  if (sentinels?.length) {
    if (!name) throw new Error('Redis Sentinel needs the name of the master');
    return { address: { sentinels, name }, db: 0, label: `Redis master ${name}` };
  }
  if (!url) throw new Error('Redis needs either a url or sentinels');
  if (/^\/[^/?][^?]*$/.test(url)) return { address: { path: url }, db: 0, label: `Redis at ${url}` };
  try {
    return parseUrl(new URL(url.includes('://') ? url : `redis://${url}`));
  } catch {
    throw new Error(
      'The Redis URL is not redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB]. Percent-encode special characters in a password.',
    );
  }
}

// Not left to ioredis, where a query can turn on the very queues and retries that must stay off.
function parseUrl(url: URL): Endpoint {
  const query = url.searchParams;
  const db = url.pathname.slice(1) || (query.get('db') ?? '0');
  const family = query.get('family') ?? '0';
  // An unescaped / ? or # in a password moves its start into the host, which gets logged.
  const valid =
    /^rediss?:$/.test(url.protocol) &&
    url.hostname !== '' &&
    url.hash === '' &&
    /^\d+$/.test(db) &&
    /^[046]$/.test(family) &&
    [...query.keys()].every((key) => ['db', 'family', 'username', 'password'].includes(key));
  if (!valid) throw new Error('Invalid URL');
  const port = Number(url.port || 6379);
  return {
    address: { host: url.hostname.replace(/^\[|\]$/g, ''), port, family: Number(family) },
    username: decodeURIComponent(url.username) || (query.get('username') ?? undefined),
    password: decodeURIComponent(url.password) || (query.get('password') ?? undefined),
    db: Number(db),
    tls: url.protocol === 'rediss:' ? {} : undefined,
    label: `Redis at ${url.hostname}:${port}`,
  };
}

/** Read for each connection, so that renewed certificates need no restart. */
export async function readTls({ tls }: Endpoint): Promise<ConnectionOptions | undefined> {
  if (!tls) return undefined;
  const options: ConnectionOptions = tls.servername ? { servername: tls.servername } : {};
  for (const part of ['ca', 'cert', 'key'] as const) {
    const path = tls[part];
    if (path !== undefined) options[part] = await readFile(path);
  }
  return options;
}

export function withoutPasswords(text: string, { password, sentinelPassword }: Endpoint): string {
  // A server that does not know AUTH quotes the start of its arguments.
  let safe = text.replace(/,? with args beginning with.*/s, '');
  const secrets = [password ?? '', sentinelPassword ?? ''].sort((a, b) => b.length - a.length);
  for (const secret of secrets) if (secret) safe = safe.replaceAll(secret, '***');
  return safe;
}
