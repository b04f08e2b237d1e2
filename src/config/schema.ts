// The keys of the mapping file: see docs/mapping.md.
import { z } from 'zod';
import {
  DURATION_TEXT,
  aliasName,
  duration,
  flag,
  integer,
  listOf,
  namePart,
  number,
  oneOf,
  parsed,
  port,
  recordName,
  seconds,
  section,
  table,
  text,
} from './values.js';
import { isIPv4 } from 'node:net';
import { parseAddress, parseHostAndPort } from './address.js';
import { type CompletionSettings, DEFAULT_COMPLETION, completion } from './completion.js';
import { busyRecord, override, view } from './fields.js';

const PLACEHOLDER = /\{(prefix|module|MODULE|name|NAME)\}/g;

export const STANDARD_TEMPLATE = '{prefix}{module}:{name}';

export function fillTemplate(
  template: string,
  parts: { prefix: string; module: string; name: string },
): string {
  return template.replace(PLACEHOLDER, (_, key: string) => {
    const part = parts[key.toLowerCase() as keyof typeof parts];
    return key === key.toLowerCase() ? part : part.toUpperCase();
  });
}

function template(needsName: boolean): z.ZodType<string> {
  return text
    .refine((value) => value.startsWith('{prefix}'), 'must start with {prefix}')
    .refine((value) => !needsName || /\{(name|NAME)\}/.test(value), 'must hold {name} or {NAME}')
    .refine((value) => {
      const rest = value.replace(PLACEHOLDER, '');
      return namePart.safeParse(rest).success && !/\{\w+\}/.test(rest);
    }, 'may hold only {prefix}, {module}, {MODULE}, {name}, {NAME} and characters of a PV name');
}

const readback = z
  .preprocess(
    (input) => (typeof input === 'string' ? { name: input } : input),
    section({ name: template(true), readOnly: flag.default(false) }),
  )
  .meta({ also: [{ type: ['string', 'null'] }] });

const naming = z
  .preprocess(
    (input) => (typeof input === 'string' ? { default: input } : input),
    section({
      default: template(true).optional(),
      readOnly: template(true).optional(),
      writable: template(true).optional(),
      readback: readback.optional(),
      value: template(false).optional(),
      target: template(false).optional(),
    }),
  )
  .meta({ also: [{ type: 'string' }] });

/** Seconds, where `off`, `false` and 0 all turn it off. */
const timeLimit = z
  .preprocess((input) => (flag.safeParse(input).data === false ? 0 : input), seconds)
  .meta({ also: [{ enum: ['off', 'no', false] }, DURATION_TEXT] });

const node = section({
  address: parsed(parseAddress, 'an address such as tcp://HOST:PORT'),
  prefix: namePart,
  readOnly: flag.default(false),
  completion,
  modules: table(text, section({ completion, readOnly: flag.default(false) })),

  naming: naming.prefault({}),
  aliases: table(aliasName, text),
  include: listOf(text).optional(),
  exclude: listOf(text).default([]),
  visibility: oneOf(['user', 'advanced', 'expert', 'all']).default('all'),
  overrides: table(text, override),
  views: table(recordName, view),
  ascii: flag.default(true),

  replyTimeout: timeLimit.optional(),
  reconnect: flag.default(true),
  pingInterval: duration(0.01).default(2),
  serialize: oneOf(['module', 'class', 'node', 'none']).default('node'),
  read: oneOf(['cache', 'node', 'cache-then-node']).default('cache'),
  stamps: oneOf(['node', 'bridge']).default('node'),
  staleFactor: number(1, 1000).default(3),
  history: integer(0, 100_000).default(100),
  blackBox: integer(0, 100_000).default(200),
  standby: oneOf(['warm', 'cold']).default('warm'),
});

const redis = section({
  url: text
    .refine((url) => /^rediss?:\/\//.test(url) && URL.canParse(url), 'must be a redis:// or rediss:// URL')
    .optional(),
  sentinels: listOf(section({ host: text, port: port.default(26_379) })).optional(),
  name: text.optional(),
  username: text.optional(),
  password: text.optional(),
  sentinelPassword: text.optional(),
  db: integer(0).optional(),
  tls: section({
    ca: text.optional(),
    cert: text.optional(),
    key: text.optional(),
    servername: text.optional(),
  }).optional(),
  namespace: text.default('secop-bridge'),
  lease: duration(0.2, 3600).default(2),
  peerPort: port.default(0),
  peers: listOf(text).default([]),
  onRedisLoss: oneOf(['serve', 'stop']).default('serve'),
})
  .refine(({ url, sentinels }) => !url !== !sentinels?.length, 'needs either url or sentinels')
  .refine(({ sentinels, name }) => !sentinels || name, 'needs the name of the Sentinel master')
  .refine(({ peers, peerPort }) => peers.length === 0 || peerPort !== 0, 'needs a peerPort to go with peers');

const putLog = z
  .preprocess(
    (input) => (typeof input === 'string' ? { to: input } : input),
    section({
      to: parsed(parseHostAndPort, 'HOST:PORT'),
      format: oneOf(['text', 'json']).default('text'),
    }),
  )
  .meta({ also: [{ type: 'string' }] });

const bound = integer(1);

const limits = section({
  lineBytes: bound.default(16 * 2 ** 20),
  jsonDepth: integer(8, 1000).default(64),
  jsonValues: bound.default(3_000_000),
  pvsPerNode: bound.default(200_000),
  arrayElements: bound.default(1_000_000),
  queuedWrites: bound.default(1000),
  queuedElements: bound.default(4_000_000),
  // The Channel Access server has the defaults for these.
  messageBytes: integer(1024).optional(),
  clients: bound.optional(),
  channelsPerClient: bound.optional(),
  monitorsPerClient: bound.optional(),
  callbacksPerClient: bound.optional(),
  heldGetsPerClient: bound.optional(),
});

export const mappingSchema = section({
  // For editors, in a JSON mapping.
  $schema: text.optional(),
  nodes: table(text, node),
  busyRecords: table(recordName, busyRecord),
  aliases: table(aliasName, text),
  readOnly: flag.default(false),
  access: section({ file: text, groups: table(text, text) }).optional(),
  state: text.optional(),
  redis: redis.optional(),
  instance: text.optional(),
  floatingAddress: text.refine(isIPv4, 'must be an IPv4 address, such as 192.0.2.10').optional(),
  pva: flag.default(false),
  plainPutWait: duration(0.001).optional(),
  drain: seconds.default(10),
  http: section({ port, host: text.default('127.0.0.1') }).optional(),
  stats: namePart.optional(),
  recsync: flag.default(false),
  putLog: putLog.optional(),
  limits: limits.prefault({}),
}).superRefine(({ nodes, busyRecords, state, redis }, context) => {
  const complain = (path: string[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  if (Object.keys({ ...nodes, ...busyRecords }).length === 0) {
    complain([], 'has nothing to serve: give "nodes" or "busyRecords"');
  }
  if (state !== undefined && redis) complain(['state'], 'cannot go with "redis", which keeps the state');
  const owners = new Map<string, string>();
  for (const [name, { prefix }] of Object.entries(nodes)) {
    const other = owners.get(prefix);
    if (other !== undefined) complain(['nodes', name, 'prefix'], `is also the prefix of node "${other}"`);
    owners.set(prefix, name);
  }
});

export type KeyPath = readonly (string | number)[];

export type Mapping = z.output<typeof mappingSchema> & {
  /** Where a key stands, as `file:line: key.key`, for mistakes that only a node can reveal. */
  readonly locate: (path: KeyPath) => string;
  /** Warnings about the file's YAML, each with its line. */
  readonly warnings: readonly string[];
};
export type NodeMapping = z.output<typeof node>;
export type Limits = z.output<typeof limits>;

export function completionFor(mapping: NodeMapping, module: string): CompletionSettings {
  return { ...DEFAULT_COMPLETION, ...mapping.completion, ...mapping.modules[module]?.completion };
}
