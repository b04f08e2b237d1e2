// The files of the status page. They are kept as TypeScript, since `tsc` copies nothing else to dist/.
import { readFile } from 'node:fs/promises';
import type { Reply } from './reply.js';
import { STYLE } from './style.js';

/** The page's frame. Its URLs are relative, so that it works under a proxy's path prefix. */
const MARKUP = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>SECoP bridge</title>
<link rel="icon" href="page/icon.svg">
<link rel="stylesheet" href="page/style.css">
<script type="module" src="page/main.js"></script>
<header>
  <h1><a href="#all">SECoP bridge</a> <span id="instance"></span> <span id="version"></span></h1>
  <div id="summary"></div>
  <nav><a href="metrics">Metrics</a> <a href="api/status">JSON</a></nav>
</header>
<p id="lost" role="alert">Waiting for the bridge. This page needs JavaScript, and an address that ends in a slash.</p>
<main>
<div id="faults" role="alert"></div>
<div id="module"></div>
<div id="black-box"></div>
<div id="overview" hidden>
  <section class="find">
    <h2><label for="search">Find a PV</label></h2>
    <input id="search" type="search" maxlength="200" placeholder="Parts of a PV's name, such as: T target"
      autocomplete="off" spellcheck="false">
    <div id="pvs"></div>
  </section>
  <section><h2>Nodes</h2><div id="nodes"></div></section>
  <section><h2>Waiting callbacks</h2><div id="waiting"></div></section>
  <section><h2>Modules</h2><div id="modules"></div></section>
</div>
</main>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<rect width="16" height="16" rx="3" fill="#1c5fb0"/>
<path d="M2 12h3l4-8h5" fill="none" stroke="#fff" stroke-width="2"/>
</svg>
`;

/** The modules in page/, which the browser runs. */
const SCRIPTS = ['main', 'dom', 'feed', 'widgets', 'overview', 'module', 'plot', 'black-box'];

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
  // The bridge is run from source with tsx, so the script must be compiled for the browser now.
  const { default: ts } = await import('typescript');
  return ts.transpile(text, { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ES2022 });
}
