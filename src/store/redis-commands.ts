// The atomic commands on a lease and its state: see docs/state-format.md.
// They use EVAL, because ioredis sends a defined command again if Redis has forgotten the script.
import type { Redis } from 'ioredis';
import { z } from 'zod';
import { FORMAT_VERSION } from './state.js';

export interface Contender {
  leaseKey: string;
  stateKey: string;
  token: string;
  name: string;
  /** The lease time in milliseconds. */
  period: number;
}

/** Shows Redis that a command comes from the holder. `beat` rises with each command, so one that arrives late is refused. */
export interface Proof {
  fence: number;
  beat: number;
  /** The present time by the clock that its saved deadlines go by. */
  clock?: number | undefined;
  /** See standby.ts. */
  card?: string | undefined;
}

const SHARED = `
-- An account may lack TIME.
local function milliseconds()
  local time = redis.pcall('TIME')
  return not time.err and time[1] * 1000 + math.floor(time[2] / 1000)
end

local function stampClock(key, me, now)
  redis.call('HSET', key, 'clock', me.fence .. ' ' .. me.clock .. (now and string.format(' %.0f', now) or ''))
end

local function stamp(key, me, fence, beat)
  redis.call('HSET', key, 'fence', fence, 'beat', beat, 'holder', me.token, 'name', me.name, 'period', me.period)
  if me.card then redis.call('HSET', key, 'card', me.card) end
end

local function renew(key, me)
  local record = redis.call('HMGET', key, 'fence', 'beat', 'holder')
  local stored, mine = tonumber(record[1]) or 0, tonumber(me.fence)
  if stored > mine then return 'lost' end
  if stored == mine and (record[3] ~= me.token or (tonumber(record[2]) or 0) >= tonumber(me.beat)) then
    return 'lost'
  end
  stamp(key, me, me.fence, me.beat)
  -- A lower fence means that Redis has forgotten: it was emptied, or is a replica that lagged.
  return stored == mine and 'held' or 'restored'
end
`;

const POLL = `${SHARED}
-- Writing first makes a full or read-only Redis fail for standbys just as it does for holders.
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
-- These make a standby fail too if its account lacks a command that only a holder needs.
redis.call('HSET', KEYS[2], 'trial', '')
redis.call('HGET', KEYS[2], 'trial')
redis.call('HDEL', KEYS[2], 'trial')
redis.call('EXISTS', KEYS[2])
local now = milliseconds()
local replies = {}
for i, me in ipairs(cjson.decode(ARGV[3])) do
  local lease, state = KEYS[2 * i + 1], KEYS[2 * i + 2]
  local kind = redis.call('TYPE', lease).ok
  if kind ~= 'hash' and kind ~= 'none' then
    replies[i] = { 'unusable', 0, {} }
  else
    local verdict = me.fence and renew(lease, me) or 'seen'
    if me.clock and verdict == 'held' then stampClock(lease, me, now) end
    if me.offer then redis.call('HSET', lease, 'offer', me.offer) end
    if me.unanswered then redis.call('HSET', lease, 'unanswered', me.unanswered) end
    local record = redis.call('HMGET', lease,
      'fence', 'beat', 'holder', 'name', 'period', 'offer', 'card', 'clock', 'unanswered')
    replies[i] = { verdict, me.fence and redis.call('EXISTS', state) or 0, record }
  end
end
return { now, replies }`;

const TAKE = `${SHARED}
local me = cjson.decode(ARGV[1])
local record = redis.call('HMGET', KEYS[1], 'fence', 'beat')
if (record[1] or '') .. '/' .. (record[2] or '') ~= me.mark then return false end
-- The time keeps fences rising even if Redis and every bridge have forgotten the last one.
local fence = math.max(tonumber(me.highest) + 1, milliseconds() or tonumber(me.now))
stamp(KEYS[1], me, string.format('%.0f', fence), '0')
local kind = redis.call('TYPE', KEYS[2]).ok
return { fence, kind, kind == 'hash' and redis.call('HMGET', KEYS[2], 'version', 'state', 'description') or {} }`;

const SAVE = `${SHARED}
local me = cjson.decode(ARGV[1])
local verdict = renew(KEYS[1], me)
if verdict == 'lost' then return verdict end
local kind = redis.call('TYPE', KEYS[2]).ok
if kind ~= 'none' and (kind ~= 'hash' or redis.call('HGET', KEYS[2], 'version') ~= '${FORMAT_VERSION}') then
  return 'foreign'
end
local description = ARGV[3]
if not description and (verdict == 'restored' or kind == 'none') then return 'incomplete' end
redis.call('HSET', KEYS[2], 'version', '${FORMAT_VERSION}', 'state', ARGV[2])
if description == '' then
  redis.call('HDEL', KEYS[2], 'description')
elseif description then
  redis.call('HSET', KEYS[2], 'description', description)
end
if me.clock then stampClock(KEYS[1], me, milliseconds()) end
return 'saved'`;

const FREE = `
if redis.pcall('HGET', KEYS[1], 'holder') ~= ARGV[1] then return 0 end
redis.call('HDEL', KEYS[1], 'holder', 'beat')
return 1`;

export interface LeaseRecord {
  /** Changes whenever the lease is taken, renewed or freed. */
  mark: string;
  /** 0 if Redis knows nothing of this lease. */
  fence: number;
  holder: string | undefined;
  name: string;
  period: number | undefined;
  /** Changes at each poll of a standby that has its link to the node. */
  offer: string;
  /** See standby.ts and clocks.ts. */
  card: string;
  clock: string;
  /** A count and a standby's name. It changes at each poll of a standby that the holder does not answer. */
  unanswered: string;
}

export interface PollRequest {
  contender: Contender;
  proof?: Proof;
  offer?: string | undefined;
  unanswered?: string | undefined;
}

export interface PollReply {
  verdict: 'seen' | 'held' | 'restored' | 'lost' | 'unusable';
  hasState: boolean;
  record: LeaseRecord;
  /** Milliseconds by Redis's wall clock, if the account may ask. */
  redisTime: number | undefined;
}

export interface Taken {
  fence: number;
  /** The Redis type of the state key. */
  kind: string;
  version: string | undefined;
  state: string | undefined;
  description: string | undefined;
}

const hashFields = z.array(z.string().nullable());
const pollReplies = z.tuple([
  z.number().nullable(),
  z.array(z.tuple([z.enum(['seen', 'held', 'restored', 'lost', 'unusable']), z.number(), hashFields])),
]);
const takeReply = z.tuple([z.number(), z.string(), hashFields]).nullable();
/** `incomplete` asks for the description too; `foreign` is state that this version must not touch. */
const saveReply = z.enum(['saved', 'lost', 'incomplete', 'foreign']);

// Numbers travel as text, because Lua would print large ones rounded.
function identify({ token, name, period }: Contender, proof?: Proof): Record<string, string | undefined> {
  const numbers = proof && { fence: String(proof.fence), beat: String(proof.beat) };
  return {
    token,
    name,
    period: String(period),
    ...numbers,
    clock: proof?.clock?.toFixed(0),
    card: proof?.card,
  };
}

function positive(text: string | null | undefined): number | undefined {
  const value = Number(text);
  return Number.isSafeInteger(value) && value > 0 ? value : undefined;
}

/** Renews or looks at many leases in one command. */
export async function poll(
  client: Redis,
  bridge: { key: string; name: string; period: number },
  requests: PollRequest[],
): Promise<PollReply[]> {
  const keys = [bridge.key, `${bridge.key}:trial`];
  for (const { contender } of requests) keys.push(contender.leaseKey, contender.stateKey);
  const list = requests.map(({ contender, proof, offer, unanswered }) =>
    proof ? identify(contender, proof) : { offer, unanswered },
  );
  const reply = await client.eval(
    POLL,
    keys.length,
    ...keys,
    bridge.name,
    bridge.period,
    JSON.stringify(list),
  );
  const [redisTime, replies] = pollReplies.parse(reply);
  return replies.map(
    ([verdict, exists, [fence, beat, holder, name, period, offer, card, clock, unanswered]]) => ({
      verdict,
      redisTime: redisTime ?? undefined,
      hasState: exists === 1,
      record: {
        mark: `${fence ?? ''}/${beat ?? ''}`,
        fence: positive(fence) ?? 0,
        holder: holder ?? undefined,
        name: name ?? 'another bridge',
        period: positive(period),
        offer: offer ?? '',
        card: card ?? '',
        clock: clock ?? '',
        unanswered: unanswered ?? '',
      },
    }),
  );
}

/** Takes the lease and reads its state, if the record still has `mark`. The new fence is above `highest`. */
export async function take(
  client: Redis,
  me: Contender,
  mark: string,
  highest: number,
  card?: string,
): Promise<Taken | null> {
  const request = JSON.stringify({
    ...identify(me),
    card,
    mark,
    highest: String(highest),
    now: String(Date.now()),
  });
  const reply = takeReply.parse(await client.eval(TAKE, 2, me.leaseKey, me.stateKey, request));
  if (!reply) return null;
  const [fence, kind, fields] = reply;
  const [version, state, description] = fields.map((field) => field ?? undefined);
  return { fence, kind, version, state, description };
}

/** An undefined `description` keeps the stored one, and an empty one removes it. */
export async function save(
  client: Redis,
  me: Contender,
  proof: Proof,
  state: string,
  description: string | undefined,
): Promise<z.infer<typeof saveReply>> {
  const values = [
    JSON.stringify(identify(me, proof)),
    state,
    ...(description === undefined ? [] : [description]),
  ];
  return saveReply.parse(await client.eval(SAVE, 2, me.leaseKey, me.stateKey, ...values));
}

/** Frees the lease if it names this contender. The fence stays. */
export async function free(client: Redis, me: Contender): Promise<boolean> {
  return (await client.eval(FREE, 1, me.leaseKey, me.token)) === 1;
}
