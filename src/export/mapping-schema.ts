// The JSON Schema of the mapping, for editors. mappings/mapping.schema.json is a copy that a test keeps current.
import { DEFAULT_COMPLETION } from '../config/completion.js';
import { DURATION_PATTERN } from '../config/values.js';
import { type Outline, mappingOutline } from '../config/outline.js';
import { VARIABLE } from '../config/load.js';
import { DEFAULT_CLIENT_LIMITS } from '../pv/limits.js';
import { KEY_HELP } from './key-help.js';

/** By heading, the defaults that are filled in only after the mapping has been read. */
const LATER_DEFAULTS: Readonly<Record<string, object>> = {
  completion: DEFAULT_COMPLETION,
  limits: DEFAULT_CLIENT_LIMITS,
};

const DEFINITIONS = {
  duration: { type: 'string', pattern: DURATION_PATTERN, examples: ['200 ms', '10 s', '5 min', '2 h'] },
  quotedNumber: { type: 'string', pattern: String.raw`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$` },
  // A key with nothing after it counts as not given.
  deferred: { type: ['string', 'null'], pattern: VARIABLE.source },
};

export function mappingJsonSchema(): object {
  return {
    title: 'Mapping file of secop-bridge',
    ...asWritten(mappingOutline(), ''),
    definitions: DEFINITIONS,
  };
}

/** The loader takes each value in more forms than the one that it ends up in. */
function asWritten({ also = [], default: fallback, ...outline }: Outline, heading: string): object {
  const forms = [...formsOf(outline, heading), ...also];
  const isEmpty = typeof fallback === 'object' && Object.keys(fallback ?? {}).length === 0;
  return { ...(forms.length === 1 ? forms[0] : { anyOf: forms }), default: isEmpty ? undefined : fallback };
}

function formsOf(outline: Outline, heading: string): object[] {
  const { type, properties, additionalProperties: entry, propertyNames, items, anyOf, pattern } = outline;
  if (properties) {
    const keys = Object.entries(properties).map(([key, value]) => [key, keyOf(heading, key, value)] as const);
    const nullable = outline.required ? type : [type, 'null'];
    return [
      { ...outline, type: nullable, properties: Object.fromEntries(keys), additionalProperties: false },
    ];
  }
  if (entry) {
    const names = propertyNames?.pattern && { pattern: `${propertyNames.pattern}|${VARIABLE.source}` };
    return [{ type: [type, 'null'], propertyNames: names, additionalProperties: asWritten(entry, heading) }];
  }
  // One item may stand without its list.
  if (items)
    return [
      { type, items: asWritten(items, heading) },
      ...(items.properties ? [{ type: 'null' }] : formsOf(items, heading)),
    ];
  if (anyOf) return anyOf.flatMap((form) => formsOf(form, heading));
  const deferred = { $ref: '#/definitions/deferred' };
  if (type === 'number' || type === 'integer')
    return [outline, { $ref: '#/definitions/quotedNumber' }, deferred];
  if (type !== 'string' || outline.enum) return [outline, deferred];
  // Every scalar is read as the text that was written.
  return [
    { type: ['string', 'number', 'boolean', 'null'], pattern: pattern && `${pattern}|${VARIABLE.source}` },
  ];
}

function keyOf(heading: string, key: string, outline: Outline): object {
  const later = new Map<string, unknown>(Object.entries(LATER_DEFAULTS[heading] ?? {}));
  const written = asWritten({ default: later.get(key), ...outline }, key);
  return { description: KEY_HELP[heading]?.[key], ...written };
}
