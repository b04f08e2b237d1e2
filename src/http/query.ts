// A request's query. A misspelt key is refused, since ignoring it would give a wrong answer in silence.
import { Refusal } from './reply.js';

const MOST_TEXT = 300;

export class Query {
  constructor(
    private readonly search: URLSearchParams,
    keys: readonly string[],
  ) {
    for (const key of search.keys()) {
      if (!keys.includes(key))
        throw new Refusal(400, `"${key}" is unknown; this route takes ${keys.join(', ') || 'no query'}`);
      if (search.getAll(key).length > 1) throw new Refusal(400, `"${key}" is given more than once`);
    }
  }

  has(key: string): boolean {
    return this.search.has(key);
  }

  text(key: string): string {
    const text = this.search.get(key);
    if (text === null) throw new Refusal(400, `"${key}" is missing`);
    if (text.length > MOST_TEXT) throw new Refusal(400, `"${key}" is longer than ${MOST_TEXT} characters`);
    return text;
  }

  integer(key: string, min: number, max: number): number | undefined {
    const text = this.search.get(key);
    if (text === null) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new Refusal(400, `"${key}" must be a whole number from ${min} to ${max}`);
  }

  oneOf<const T extends string>(key: string, choices: readonly T[]): T | undefined {
    const choice = choices.find((each) => each === this.search.get(key));
    if (choice !== undefined || !this.has(key)) return choice;
    throw new Refusal(400, `"${key}" must be ${choices.join(' or ')}`);
  }

  offset(): number {
    return this.integer('offset', 0, 1e9) ?? 0;
  }
}
