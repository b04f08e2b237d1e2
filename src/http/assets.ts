// The files of the status page. All are TypeScript modules, since `tsc` copies nothing else to dist/.
import { readFile } from 'node:fs/promises';
import { ICON, MARKUP } from './markup.js';
import type { Reply } from './reply.js';
import { STYLE } from './style.js';

const SCRIPTS = [
  'main',
  'dom',
  'feed',
  'cells',
  'address',
  'layout',
  'tables',
  'trend',
  'module',
  'plot',
  'axis',
  'black-box',
];

const file = (type: string, body: string): Reply => ({ status: 200, type: `${type}; charset=utf-8`, body });

const files = new Map<string, Promise<Reply>>([
  ['/', Promise.resolve(file('text/html', MARKUP))],
  ['/page/style.css', Promise.resolve(file('text/css', STYLE))],
  ['/page/icon.svg', Promise.resolve(file('image/svg+xml', ICON))],
]);

export function pageFile(path: string): Promise<Reply> | undefined {
  const script = SCRIPTS.find((name) => path === `/page/${name}.js`);
  if (script !== undefined && !files.has(path)) {
    const reply = readScript(script).then((text) => file('text/javascript', text));
    files.set(path, reply);
    reply.catch(() => files.delete(path));
  }
  return files.get(path);
}

async function readScript(name: string): Promise<string> {
  const fromSource = import.meta.url.endsWith('.ts');
  const text = await readFile(new URL(`page/${name}.${fromSource ? 'ts' : 'js'}`, import.meta.url), 'utf8');
  if (!fromSource) return text;
  // Under tsx nothing has been compiled, and the compiler is at hand.
  const { default: ts } = await import('typescript');
  return ts.transpile(text, { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ES2022 });
}
