// Record fields in the mapping file. Keys are field names, and menus take an IOC's words.
import { z } from 'zod';
import { duration, flag, integer, listOf, number, oneOf, seconds, section, text } from './values.js';

const severity = oneOf(['NO_ALARM', 'MINOR', 'MAJOR', 'INVALID']).optional();
const yesNo = oneOf(['NO', 'YES']).optional();
const anyNumber = number().optional();
const scan = oneOf([
  'Passive',
  'I/O Intr',
  '10 second',
  '5 second',
  '2 second',
  '1 second',
  '.5 second',
  '.2 second',
  '.1 second',
]).optional();

const label = text.refine((value) => Buffer.byteLength(value) <= 25, 'must fit in 25 bytes');

const LABELS_AS_MAP = { type: 'object', additionalProperties: { type: ['string', 'number', 'boolean'] } };

/** `name`, or `name: label`. The list's order is the enum's. */
const relabelling = z
  .union(
    [text.transform((name) => ({ name, label: undefined })), z.object({ name: text, label })],
    'must be a member\'s name, or "name: label" with a label of at most 25 bytes',
  )
  .meta({ also: [LABELS_AS_MAP] });

// ChannelFinder's protocol has one byte for the length of a tag's name, and two for its text.
const infoName = text.refine(
  (name) => name !== '' && Buffer.byteLength(name) <= 255,
  'must be 1 to 255 bytes long',
);
const infoText = text.refine((value) => Buffer.byteLength(value) <= 65_535, 'must fit in 65535 bytes');

const OVERRIDE_KEYS = {
  DESC: text.optional(),
  EGU: text.optional(),
  PREC: integer(0, 17).optional(),
  HOPR: anyNumber,
  LOPR: anyNumber,
  DRVH: anyNumber,
  DRVL: anyNumber,
  HIHI: anyNumber,
  HIGH: anyNumber,
  LOW: anyNumber,
  LOLO: anyNumber,
  HHSV: severity,
  HSV: severity,
  LSV: severity,
  LLSV: severity,
  HYST: number(0).optional(),
  MDEL: anyNumber,
  ADEL: anyNumber,
  MRES: number(0)
    .refine((step) => step > 0, 'must be above 0')
    .optional(),
  SCAN: scan,
  readOnly: flag.optional(),
  labels: listOf(relabelling)
    .meta({ also: [LABELS_AS_MAP] })
    .optional(),
  poll: duration(0.01, 86_400).optional(),
  history: integer(0, 100_000).optional(),
  info: z
    .record(infoName, infoText, 'must be a map of tags and their texts, such as { archive: ... }')
    .optional(),
};

export const override = section(OVERRIDE_KEYS).refine(
  ({ DRVL = -Infinity, DRVH = Infinity }) => DRVL <= DRVH,
  'has DRVL above DRVH',
);

export type Override = z.output<typeof override>;

const SCALAR = ['string', 'number', 'boolean'];
const STATES_AS_MAP = {
  type: 'object',
  additionalProperties: { type: [...SCALAR, 'array'], items: { type: SCALAR } },
};

/** Written as `label: values`, and kept as a list, since its order is the enum's. */
const states = z
  .preprocess(
    (input) =>
      typeof input === 'object' && input !== null && !Array.isArray(input)
        ? Object.entries(input).map(([name, values]: [string, unknown]) => ({ label: name, values }))
        : input,
    z.array(
      z.object(
        {
          label,
          values: z.preprocess(
            (input) =>
              [input ?? []]
                .flat()
                .map((one: unknown) =>
                  typeof one === 'number' || typeof one === 'boolean' ? String(one) : one,
                ),
            z.array(text),
          ),
        },
        'must be "label: value", as in { "Off": 0, "On": 1 }',
      ),
      'must be a map of labels and values, such as { "Off": 0, "On": 1 }',
    ),
  )
  .meta({ also: [STATES_AS_MAP] });

/**
 * The catalogue checks which keys go together, so that such a mistake stops one view and not the whole
 * file.
 */
export const view = section({
  of: text.optional(),
  unit: text.optional(),
  scale: anyNumber,
  offset: anyNumber,
  states: states.optional(),
  text: flag.optional(),
  wait: flag.optional(),
  value: z
    .union([z.string(), z.number(), z.boolean()], 'must be text, a finite number, true or false')
    .optional(),
  ...OVERRIDE_KEYS,
});

export type View = z.output<typeof view>;

const link = text.optional();

export const busyRecord = section({
  DESC: text.optional(),
  VAL: integer(0, 1).optional(),
  ZNAM: label.optional(),
  ONAM: label.optional(),
  HIGH: seconds.optional(),
  DTYP: oneOf(['Soft Channel', 'Raw Soft Channel']).optional(),
  MASK: integer(0, 0xffff_ffff).optional(),
  OUT: link,
  DOL: link,
  OMSL: oneOf(['supervisory', 'closed_loop']).optional(),
  FLNK: link,
  ZSV: severity,
  OSV: severity,
  COSV: severity,
  UDFS: severity,
  SIML: link,
  SIMM: yesNo,
  SIOL: link,
  SIMS: severity,
  IVOA: text
    .transform((words) => words.replace('\u2019', "'"))
    .pipe(
      oneOf(['Continue normally', "Don't drive outputs", 'Set output to IVOV']) as z.ZodType<string, string>,
    )
    .optional(),
  IVOV: integer(0, 1).optional(),
  SCAN: scan,
  PINI: yesNo,
  SDIS: link,
  DISV: integer(-32_768, 32_767).optional(),
  DISS: severity,
  ASG: text.optional(),
});
