// `secop-bridge explain`: says in words how each move of a trace ended, and why.
import { parse } from 'yaml';
import { type Replayed, type ReplayedMove, parseTrace, replay } from '../bridge/moves/replay.js';
import type { TracedEnding } from '../bridge/moves/trace.js';
import { type CompletionSettings, DEFAULT_COMPLETION, completion } from '../config/completion.js';
import { ConfigError, readTextFile } from '../config/text-file.js';
import { printLines } from './terminal.js';

/** `autoGo` would have sent other requests, and `failOn` changes no outcome. */
const SETTABLE = Object.keys(DEFAULT_COMPLETION).filter((key) => key !== 'autoGo' && key !== 'failOn');

export function explain(file: string, options: { set?: string[] }): Promise<void> {
  printLines(process.stdout, explanation(readTextFile(file, process.env), file, options.set ?? []));
  return Promise.resolve();
}

export function explanation(source: string, file: string, assignments: readonly string[]): string[] {
  const changes = parseChanges(assignments);
  const trace = parseTrace(source, file);
  const episodes = replay(trace, changes);
  const given = assignments.length > 0 ? `, with ${assignments.join(' and ')}` : '';
  if (episodes.length === 0) return [`The trace of module ${trace.module} holds no move.`];
  return [`Moves of module ${trace.module}${given}:`, ...episodes.flatMap(episodeLines)];
}

function parseChanges(assignments: readonly string[]): Partial<CompletionSettings> {
  const changes: Partial<CompletionSettings> = {};
  for (const assignment of assignments) {
    const [, key = '', text = ''] = /^([^=]*)=(.+)$/s.exec(assignment) ?? [];
    if (!SETTABLE.includes(key))
      throw new ConfigError(`--set ${assignment}: give KEY=VALUE, with one of ${SETTABLE.join(', ')}`);
    const result = completion.safeParse({ [key]: scalarOf(text) });
    if (!result.success)
      throw new ConfigError(`--set ${assignment}: ${key} ${result.error.issues[0]?.message ?? ''}`);
    Object.assign(changes, result.data);
  }
  return changes;
}

/** As the mapping file would read it. */
function scalarOf(text: string): unknown {
  try {
    return (parse(text, { logLevel: 'error' }) as unknown) ?? text;
  } catch {
    return text;
  }
}

function episodeLines({ episode, moves, waiting, recorded }: Replayed): string[] {
  if (episode.events.some(([, { kind }]) => kind === 'omitted'))
    return ['', `${episode.began}  A move began, whose values were too large to keep.`];
  const lines = moves.flatMap((move) => {
    const began = new Date(Date.parse(episode.began) + move.t * 1000).toISOString();
    return ['', `${began}  ${requestText(move)}`, ...endingLines(move).map((line) => `  ${line}`)];
  });
  if (moves.length === 0) lines.push('', `${episode.began}  A move began.`);
  if (episode.adopt) lines.push('  The trace holds only the last part of this move.');
  if (waiting !== undefined) lines.push(`  It has not ended. WAITING reads: ${waiting}`);
  const last = moves.at(-1);
  if (last && last.t + last.duration > recorded + 0.01)
    lines.push(
      `  The reports end after ${seconds(recorded - last.t)}. From there the last ones are taken to stand.`,
    );
  const then = episode.endings.map(outcomeText).join(', then ');
  if (then !== moves.map(outcomeText).join(', then '))
    lines.push(`  When it was recorded, it ${then ? `ended ${then}` : 'was still running'}.`);
  return lines;
}

function requestText({ by, pv, from, target, unit }: ReplayedMove): string {
  const who = by ? `${by} wrote ${pv}` : 'Begun at the node';
  if (target === null) return who;
  return `${who}:${from === null ? '' : ` from ${amount(from, unit)}`} to ${amount(target, unit)}`;
}

function endingLines(move: ReplayedMove): string[] {
  const { value, unit, tolerance, toleranceSource, row, why, status } = move;
  const bound =
    tolerance === null
      ? 'There was no tolerance.'
      : `The tolerance was ${amount(tolerance, unit)} (${toleranceSource ?? ''}).`;
  return [
    `${outcomeText(move)} after ${seconds(move.duration)}${why && `: ${why}`}.`,
    ...(row ? [`The row "${row}" decided.`] : []),
    ...(value === null ? [] : [`The value was ${amount(value, unit)}. ${bound}`]),
    ...(status ? [`The node said: ${status}`] : []),
  ];
}

function outcomeText({ outcome, row }: TracedEnding | ReplayedMove): string {
  return row === 'unconfirmed' ? `${outcome} (unconfirmed)` : outcome;
}

function amount(value: string, unit: string): string {
  return `${value} ${unit}`.trim();
}

function seconds(duration: number): string {
  return `${duration.toFixed(duration < 1 ? 3 : 1)} s`;
}
