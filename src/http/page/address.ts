// What the page shows is in its address, so that a view can be bookmarked.
import { type Content, browser, element } from './dom.js';

export interface Address {
  readonly node?: string;
  readonly module?: string;
  /** `requests` is a node's black box; `errors` the modules in ERROR. */
  readonly view?: string;
  /** The span of a module's plot. */
  readonly minutes?: string;
  readonly offset?: string;
}

export function address(): Address {
  const hash = new URLSearchParams(browser.location.hash.slice(1));
  const part = (key: string): string | undefined => hash.get(key) ?? undefined;
  const offset = /^\d{1,9}$/.exec(part('offset') ?? '')?.[0];
  return { node: part('node'), module: part('module'), view: part('view'), minutes: part('minutes'), offset };
}

export function query(values: object): string {
  const given = Object.entries(values).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return new URLSearchParams(given).toString();
}

export function link(to: Address, text: Content, kind = ''): Content {
  return element('a', { class: kind, href: `#${query(to) || 'all'}` }, text);
}

export function jsonLink(route: string, values: object, text: string): Content {
  return element('a', { href: `api/${route}?${query(values)}` }, text);
}
