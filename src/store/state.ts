// The saved state of one lease: see docs/state-format.md. Times are milliseconds since the Unix epoch.
import { z } from 'zod';

export const FORMAT_VERSION = 1;

/** Fields that clients set, by record and then by field name. */
const fields = z.record(z.string(), z.record(z.string(), z.union([z.number(), z.string()])));

const move = z.object({
  /** What started it: `target`, `go`, or the name of another accessible. */
  accessible: z.string(),
  /** The target in SECoP's transport form: as the node accepted it, or else as requested. */
  target: z.json().optional(),
  /** The target as requested, where the node's reply changed it. */
  requested: z.json().optional(),
  /** Who asked for it. */
  by: z.object({ client: z.string(), address: z.string(), pv: z.string() }).optional(),
  /** False if the node's reply had not come, so that the request may never have arrived. */
  replied: z.boolean(),
  /** Whether the module was seen to start, and has not rested since the reply. */
  started: z.boolean(),
  /** The outcome that it will have at rest, unless it fails. */
  ending: z.enum(['Done', 'Stopped', 'Superseded']),
  deadline: z.number().optional(),
  /** The module's value when the request left. */
  from: z.json().optional(),
  /** After `hold`. */
  paused: z.boolean().optional(),
  /** Earlier targets that the node may still report, and how many of them it may yet act on. */
  earlier: z.array(z.number()).optional(),
  overlaps: z.number().optional(),
});

/** The newest request of a facility's IOC. */
const ticket = z.object({
  id: z.number(),
  outcome: z.string(),
  unconfirmed: z.boolean().optional(),
  /** While it runs: where its own move goes, which a later write may have changed for the module. */
  target: z.json().optional(),
});

const module = z.object({
  outcome: z.string(),
  message: z.string(),
  /** The outcome is OffTarget. It is saved as Error, since release 0.1.0 reads an unknown name as None. */
  offTarget: z.boolean().optional(),
  /** The outcome Done was not confirmed by the value. */
  unconfirmed: z.boolean().optional(),
  /** The last move failed. */
  failed: z.boolean().optional(),
  /** The last move ended Done: its target as asked for and as reported, and the value and target before it. */
  arrival: z
    .object({
      target: z.json(),
      reported: z.json().optional(),
      from: z.json().optional(),
      fromTarget: z.json().optional(),
    })
    .optional(),
  move: move.optional(),
  /** Written by release 0.2.0, and no longer used. */
  offsets: z.array(z.object({ size: z.number(), target: z.number(), steady: z.boolean() })).optional(),
  ticket: ticket.optional(),
  /** While its MOTOR shows a move: `plain`, `callback` if a put callback waits for it, or `paused`. */
  motor: z.string().optional(),
});

const busyRecord = z.object({ value: z.number(), deadline: z.number().optional() });

const port = z.int().min(1).max(65_535);
const client = z.object({ address: z.ipv4(), port, serverPort: port });

/** A PV Access write that its client may send again. docs/state-format.md explains the keys. */
const write = z.object({
  key: z.string(),
  pv: z.string(),
  notify: z.boolean(),
  stage: z.enum(['asked', 'taken', 'ended']),
  failure: z.string().optional(),
  values: z.array(z.string()),
  target: z.string().optional(),
  outcome: z.string().optional(),
  cid: z.number(),
  searchPort: z.number().optional(),
  state: z.enum(['waiting', 'answered', 'unsure', 'cancelled']),
  since: z.number(),
  othersPass: z.boolean(),
});

export const savedState = z.object({
  /** The node's last structure report, as it was sent. */
  description: z.json().optional(),
  fields: fields.default({}),
  modules: z.record(z.string(), module).default({}),
  busyRecords: z.record(z.string(), busyRecord).default({}),
  /** Its writer held a lease for each busy record, where release 0.1.0 holds one for a group. */
  leasePerRecord: z.boolean().optional(),
  /** Its writer went on serving the busy records, so clients may have changed them since. */
  provisional: z.boolean().optional(),
  writes: z.array(write).optional(),
  /** The connections to a floating address. */
  clients: z.array(client).optional(),
});

export type SavedState = z.infer<typeof savedState>;
export type SavedModule = z.infer<typeof module>;
export type SavedMove = z.infer<typeof move>;
export type SavedTicket = z.infer<typeof ticket>;
export type SavedFields = z.infer<typeof fields>;
