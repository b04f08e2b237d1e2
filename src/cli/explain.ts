// `secop-bridge explain`: says in words how each move of a trace ended, and why.
import { parse } from 'yaml';
import { type Replayed, parseTrace, replay } from '../bridge/moves/replay.js';
import type { TracedEnding } from '../bridge/moves/trace.js';
import type { ModuleFacts, MoveSummary } from '../completion/events.js';
import { withUnit } from '../completion/judge.js';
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
  const lines: string[] = [];
  for (const { move, facts } of moves) {
    const began = new Date(Date.parse(episode.began) + Math.min(move.began, 1e9) * 1000).toISOString();
    lines.push(
      '',
      `${began}  ${requestText(move, facts)}`,
      ...endingLines(move, facts).map((line) => `  ${line}`),
    );
  }
  if (moves.length === 0) lines.push('', `${episode.began}  A move began.`);
  const last = moves.at(-1)?.move;
  const notes = [];
  if (episode.adopt) notes.push('The trace holds only the last part of this move.');
  if (waiting !== undefined) notes.push(`It has not ended. WAITING reads: ${waiting}`);
  if (last && last.began + last.duration > recorded + 0.01)
    notes.push(
      `The reports end after ${seconds(recorded - last.began)}. From there the last ones are taken to stand.`,
    );
  const [then, now] = [episode.endings, moves.map(({ move }) => move)].map((all) =>
    all.map(outcomeText).join(', then '),
  );
  if (then !== now) notes.push(`When it was recorded, it ${then ? `ended ${then}` : 'was still running'}.`);
  return [...lines, ...notes.map((note) => `  ${note}`)];
}

function requestText({ by, from, target }: MoveSummary, facts: ModuleFacts): string {
  const who = by ? `${by.client} wrote ${by.pv}` : 'Begun at the node';
  const start = from === undefined ? '' : ` from ${withUnit(facts, from)}`;
  return target === undefined ? who : `${who}:${start} to ${withUnit(facts, target)}`;
}

function endingLines(move: MoveSummary, facts: ModuleFacts): string[] {
  const { value, target, tolerance, row, why, status, message } = move;
  const lines = [`${outcomeText(move)} after ${seconds(move.duration)}: ${why || message}.`];
  if (row) lines.push(`The row "${row}" decided.`);
  if (value !== undefined) {
    const miss = typeof value === 'number' && typeof target === 'number' ? Math.abs(value - target) : 0;
    const off = miss > 0 && facts.targetType === 'number' ? `, ${withUnit(facts, miss, 3)} off` : '';
    const bound = tolerance
      ? `The tolerance was ${withUnit(facts, tolerance.size)} (${tolerance.source}).`
      : 'There was no tolerance.';
    lines.push(`The value was ${withUnit(facts, value)}${off}. ${bound}`);
  }
  if (status) lines.push(`The node said: ${status}`);
  return lines;
}

function outcomeText({ outcome, unconfirmed }: TracedEnding): string {
  return unconfirmed ? `${outcome} (unconfirmed)` : outcome;
}

function seconds(duration: number): string {
  return `${duration.toFixed(duration < 1 ? 3 : 1)} s`;
}
