// The manual's pages, and the parts of them that tests read.
import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../../support/child.js';

export const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync(`${ROOT}docs`).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

const FENCED = /^( *)```(\w*)\n(.*?)^ *```$/gms;

export const read = (path: string) => readFileSync(ROOT + path, 'utf8');

export const proseOf = (page: string) => read(page).replace(FENCED, '');

/** Those into the project, as paths from its root. */
export function linksOf(page: string) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)(.+?)\)/g)].map(([, link]) =>
    link.startsWith('#') ? page + link : join(dirname(page), link),
  );
}

/** Each with the paragraph that leads to it. */
export function blocksOf(page: string) {
  const whole = read(page);
  return [...whole.matchAll(FENCED)].map(({ 1: indent, 2: language, 3: text, index }) => ({
    language,
    text: text.replace(new RegExp(`^${indent}`, 'gm'), ''),
    lead: whole.slice(0, index).trimEnd().split('\n\n').at(-1)!,
  }));
}

export const codeIn = (text: string) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);
