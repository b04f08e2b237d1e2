// Alarm colours are those of EPICS displays. No state is told by colour alone.

export const STYLE = `
:root {
  color-scheme: light dark;
  --back: #f3f5f8; --card: #fff; --line: #dde2e9; --text: #18202b; --faint: #5c6878;
  --good: #17703a; --busy: #1c5fb0; --minor: #915a00; --major: #c01c1c; --invalid: #a3199f;
}
@media (prefers-color-scheme: dark) {
  :root {
    --back: #11151b; --card: #1a2029; --line: #2e3744; --text: #e4e9f0; --faint: #98a4b4;
    --good: #62cf8a; --busy: #76b4ff; --minor: #f2b84b; --major: #ff8078; --invalid: #ee8cea;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--back); color: var(--text); font: 14px/1.4 system-ui, sans-serif; }
header, main { max-width: 1360px; margin: auto; padding: 14px 20px; }
header { display: flex; flex-wrap: wrap; gap: 6px 18px; align-items: baseline; padding-bottom: 0; }
nav { margin-left: auto; }
nav a, .pager a { margin-left: 12px; }
h1 { margin: 0; font-size: 19px; }
h1 span { font-weight: 400; color: var(--faint); }
h2 { margin: 0; padding: 10px 14px 6px; font-size: 15px; }
a { color: var(--busy); text-decoration: none; }
a:hover { text-decoration: underline; }
p { margin: 0; padding: 2px 14px 10px; color: var(--faint); }
section { margin-bottom: 14px; background: var(--card); border: 1px solid var(--line); border-radius: 8px; }
section > div { overflow: auto; }
.find { display: flex; flex-wrap: wrap; align-items: baseline; }
#nodes, #waiting, #pvs { width: 100%; max-height: 45vh; }
input {
  width: min(440px, 100% - 28px); margin: 8px 14px; padding: 6px 10px; font: inherit;
  color: inherit; background: var(--back); border: 1px solid var(--line); border-radius: 6px;
}

table { width: 100%; min-width: 900px; border-collapse: collapse; table-layout: fixed; }
th { position: sticky; top: 0; background: var(--card); font-size: 12px; color: var(--faint); text-align: left; }
th, td { padding: 6px 14px; overflow: hidden; overflow-wrap: anywhere; }
td { border-top: 1px solid var(--line); }
.right { text-align: right; }
.wide { width: 24%; }
.narrow { width: 10%; }
.name { font-weight: 600; }
.pv, .value { font-family: ui-monospace, monospace; }
.value { font-size: 15px; }
.unit, .faint { color: var(--faint); }
.note { overflow: hidden; font-size: 12px; color: var(--faint); text-overflow: ellipsis; white-space: nowrap; }
.note.whole { white-space: normal; }
/* Right-to-left marks in a node's or a client's text must not reorder what stands beside it. */
span, a { unicode-bidi: isolate; }

.badge {
  display: inline-block; padding: 0 8px; font-size: 12px; font-weight: 600; line-height: 20px;
  border-radius: 10px; background: color-mix(in srgb, currentColor 13%, transparent);
}
.good { color: var(--good); }
.busy { color: var(--busy); }
.MINOR { color: var(--minor); }
.MAJOR { color: var(--major); }
.INVALID { color: var(--invalid); }
.value.INVALID, .old { text-decoration: line-through; }

svg { display: block; width: 100%; height: 26px; background: var(--back); border-radius: 3px; }
svg path {
  fill: none; stroke: currentColor; stroke-width: 1.6; stroke-linecap: round; stroke-linejoin: round;
  vector-effect: non-scaling-stroke;
}

#lost {
  position: sticky; top: 0; z-index: 1; margin-top: 12px; padding: 10px 20px;
  font-weight: 600; color: #fff; background: #a3199f; text-align: center;
}
#lost:empty { display: none; }
[data-stale] { filter: grayscale(1); opacity: 0.7; }
[data-stale] :is(.value, .badge) { text-decoration: line-through; }
`;
