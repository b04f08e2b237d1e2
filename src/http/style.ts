// The status page's style sheet. Alarm colours are those of EPICS displays, and every state also has a text.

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
body > header, main { max-width: 1360px; margin: auto; padding: 14px 20px; }
header { display: flex; flex-wrap: wrap; gap: 6px 18px; align-items: baseline; }
body > header { padding-bottom: 0; }
section nav { padding-right: 14px; }
nav { margin-left: auto; }
nav a, .pager a { margin-left: 12px; }
h1 { margin: 0; font-size: 19px; }
h1 a, a.chosen { font-weight: 700; color: inherit; }
h1 span { font-weight: 400; color: var(--faint); }
#version { font-size: 12px; }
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
.third { width: 33%; }
.half { width: 50%; }
.narrow { width: 10%; }
.name { font-weight: 600; }
.pv, .value { font-family: ui-monospace, monospace; }
.value { font-size: 15px; }
.tag { font-size: 12px; white-space: nowrap; }
.member { padding-left: 14px; }
.totals { margin-left: 8px; }
[data-errors] section:not(:last-child) { display: none; }
.unit, .faint, .tag, .totals { color: var(--faint); }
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

.title { display: flex; flex-wrap: wrap; gap: 2px 10px; align-items: baseline; margin-bottom: 12px; }
.title h2 { padding: 0 6px 0 0; font-size: 17px; overflow-wrap: anywhere; }
.title a { font-weight: 400; }
.title .whole { width: 100%; font-size: 14px; }
.tiles { display: grid; grid-template-columns: repeat(4, 1fr); gap: 14px; margin-bottom: 14px; }
.tiles > div {
  min-width: 0; padding: 10px 14px; overflow-wrap: anywhere;
  background: var(--card); border: 1px solid var(--line); border-radius: 8px;
}
.tiles .value { font-size: 24px; }
.tiles > div > .badge { padding: 3px 12px; font-size: 15px; border-radius: 13px; }
.waiting { font-size: 18px; font-weight: 600; color: var(--busy); }
h3 { margin: 0 0 4px; font-size: 12px; color: var(--faint); }
#moves { max-height: 420px; }

.plot { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 10px 8px; padding: 0 28px 10px 14px; font-size: 12px; }
.plot > .unit, .legend, .levels { text-align: right; }
.plot svg { height: 260px; overflow: visible; background: none; }
.plot path { stroke-width: 2; }
.plot .grid { stroke: var(--line); stroke-width: 1; }
.levels, .times { color: var(--faint); font-variant-numeric: tabular-nums; }
.levels { display: flex; flex-direction: column; justify-content: space-between; line-height: 0; }
.levels span, .plot > .unit { max-width: 30vw; overflow-x: clip; text-overflow: ellipsis; white-space: nowrap; }
.times { grid-column: 2; container-type: inline-size; }
.plot .times svg { height: 16px; }
.times text { fill: currentColor; text-anchor: middle; }
@container (max-width: 320px) { .times .odd { display: none; } }
.of-value { color: var(--busy); }
.of-target { color: var(--faint); stroke-dasharray: 5 6; }
.legend span::before {
  content: ''; display: inline-block; width: 22px; margin: 0 6px 3px 14px; border-top: 2px solid;
}
.legend .of-target::before { border-top-style: dashed; }

@media (max-width: 940px) {
  body > header, main { padding-inline: 10px; }
  body > header nav, .find h2, td.extra { display: none; }
  #summary, input { width: 100%; }
  .totals { display: block; margin: 4px 0 0; font-size: 12px; }
  section { margin-bottom: 10px; }
  #nodes, #waiting, #pvs, #moves { max-height: none; }
  .tiles { grid-template-columns: 1fr 1fr; gap: 10px; }
  .tiles .value { font-size: 20px; }
  .plot svg { height: 190px; }
  /* Each row becomes a card, so that nothing lies beyond the edge of a phone. */
  table, tbody { display: block; min-width: 0; }
  thead, td:empty:not(.lead) { display: none; }
  tr { display: grid; grid-template-columns: 1fr 1fr; padding: 4px 0; border-top: 1px solid var(--line); }
  tr > td[class] { width: auto; padding-block: 3px; text-align: left; border: 0; }
  td.lead { order: -1; }
  td:not(.lead)::before { content: attr(data-heading); display: block; font-size: 11px; color: var(--faint); }
  #parameters td:not(.lead)::before, #nodes td:not(.lead)::before { display: none; }
  #parameters td:not(.lead) { grid-column: span 2; padding-block: 0; font-size: 12px; }
  #parameters .note { white-space: normal; }
  td.trend { grid-column: 2; }
}

#faults p {
  margin-bottom: 14px; padding: 10px 14px; color: inherit; overflow-wrap: anywhere;
  background: var(--card); border: 1px solid var(--major); border-radius: 8px;
}
#lost {
  position: sticky; top: 0; z-index: 1; margin-top: 12px; padding: 10px 20px;
  font-weight: 600; color: #fff; background: #a3199f; text-align: center;
}
#lost:empty { display: none; }
[data-stale] { filter: grayscale(1); opacity: 0.7; }
[data-stale] :is(.value, .badge) { text-decoration: line-through; }
`;
