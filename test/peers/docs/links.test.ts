import { existsSync, readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/child.js';
import { PAGES, linksOf, proseOf, read } from './pages.js';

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

test.each(PAGES)('the links of %s resolve', (page) => {
  expect(linksOf(page).filter((link) => !resolves(link))).toEqual([]);
});

test('the index leads to every page', () => {
  expect(linksOf('docs/README.md').sort()).toEqual(
    PAGES.filter((page) => !page.endsWith('README.md')).sort(),
  );
});

test('pointers from other files into the manual resolve, with the headings that they quote', () => {
  const files = ['src', 'test', 'bench', 'db', 'deploy', 'mappings', 'scripts', '.ci']
    .flatMap((folder) => readdirSync(ROOT + folder, { recursive: true }).map((name) => `${folder}/${name}`))
    .concat('Dockerfile', 'eslint.config.js')
    // The fixtures point into the manuals of their own releases.
    .filter((path) => statSync(ROOT + path).isFile() && !/\/(fixtures|__pycache__)\//.test(path));
  const links = files
    .flatMap((path) => [
      ...read(path).matchAll(/(?:"([^"\n]+)" in )?(docs\/[A-Za-z-]+\.md(?:#[a-z0-9-]+)?)/g),
    ])
    .map(([, heading, link]) => (heading ? `${link}#${anchorOf(heading)}` : link));
  expect(links.length).toBeGreaterThan(5);
  expect(links.filter((link) => !resolves(link))).toEqual([]);
});
