// JSON as SEC nodes really send it: Python's encoder writes bare NaN and Infinity.
import { randomUUID } from 'node:crypto';

export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

const NAN_MARK = randomUUID();

export function isObject(value: Json | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An own member only: a node may name one `constructor`. */
export function memberOf(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

export function textOr(value: Json | undefined, fallback: string): string {
  return typeof value === 'string' ? value : fallback;
}

export function numberOr<T>(value: Json | undefined, fallback: T): number | T {
  return typeof value === 'number' && Number.isFinite(value) ? value : fallback;
}

/** A short form of a value, for messages. */
export function excerpt(value: Json | undefined): string {
  const text = typeof value === 'number' || value === undefined ? String(value) : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

export function parseJson(text: string, maxDepth: number, maxValues = Infinity): Json {
  if (text.length > 2 * maxDepth) checkSize(text, maxDepth, maxValues);
  try {
    return JSON.parse(text) as Json;
  } catch (error) {
    if (!/NaN|Infinity/.test(text)) throw error;
    return JSON.parse(quoteNonFinite(text), (_, value: Json) => (value === NAN_MARK ? NaN : value)) as Json;
  }
}

/** Before parsing, since a short text of empty objects can take twenty times its size in memory. */
function checkSize(text: string, maxDepth: number, maxValues: number): void {
  let depth = 0;
  let values = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') at = closingQuote(text, at);
    else if (char === ',') values++;
    else if (char === ']' || char === '}') depth--;
    else if (char === '[' || char === '{') {
      values += 4;
      if (++depth > maxDepth)
        throw new RangeError(`JSON is nested deeper than ${maxDepth} (limits.jsonDepth)`);
    }
  }
  if (values > maxValues) throw new RangeError(`JSON has more than ${maxValues} values (limits.jsonValues)`);
}

function quoteNonFinite(text: string): string {
  const parts: string[] = [];
  let copied = 0;
  for (let at = 0; at < text.length; at++) {
    const word = text[at] === 'N' ? 'NaN' : text[at] === 'I' ? 'Infinity' : undefined;
    if (text[at] === '"') at = closingQuote(text, at);
    else if (word && text.startsWith(word, at)) {
      parts.push(text.slice(copied, at), word === 'NaN' ? `"${NAN_MARK}"` : '1e999');
      copied = at + word.length;
    }
  }
  return parts.join('') + text.slice(copied);
}

function closingQuote(text: string, opening: number): number {
  let at = opening + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at;
}
