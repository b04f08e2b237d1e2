import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/child.js';
import { PAGES, proseOf } from './pages.js';

const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

function resolves(link: string) {
  const [path, anchor] = link.split('#');
  if (!existsSync(ROOT + path)) return false;
  return !anchor || [...proseOf(path).matchAll(/^#+ (.*)/gm)].some(([, text]) => anchorOf(text) === anchor);
}

function linksOf(page: string) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)(.+?)\)/g)].map(([, link]) =>
    link.startsWith('#') ? page + link : join(dirname(page), link),
  );
}

test.each(PAGES)('the links of %s resolve', (page) => {
  expect(linksOf(page).filter((link) => !resolves(link))).toEqual([]);
});

test('the index leads to every page', () => {
  expect(linksOf('docs/README.md').sort()).toEqual(
    PAGES.filter((page) => !page.endsWith('README.md')).sort(),
  );
});

test('pointers from other files into the manual resolve, with the headings that they quote', () => {
  const pointer = '("[^"]+" in )?docs/[A-Za-z-]+\\.md(#[a-z0-9-]+)?';
  const found = execFileSync('git', ['grep', '-ohE', pointer, '--', ':!*.md'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  const links = found
    .trim()
    .split('\n')
    .map((line) => line.replace(/^"(.+)" in (.+)/, (_, heading, page) => `${page}#${anchorOf(heading)}`));
  expect(links.filter((link) => !resolves(link))).toEqual([]);
});
