// Each file in traces/ is a regression test: save /api/trace there, as it is. Its moves must end as its `endings` say.
// For a move that ended wrongly, first correct its entry in `endings`. The test then fails until the rule is mended.
import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseTrace, replay } from '../../../src/bridge/moves/replay.js';

const FOLDER = new URL('traces/', import.meta.url);

test.each(readdirSync(FOLDER))('%s', (name) => {
  const episodes = replay(parseTrace(readFileSync(new URL(name, FOLDER), 'utf8'), name));
  expect(episodes.flatMap(({ episode }) => episode.endings)).not.toEqual([]);
  for (const { episode, moves } of episodes) {
    const endings = moves.map(({ outcome, row }) => ({ outcome, row: row ?? undefined }));
    expect({ began: episode.began, endings }).toEqual({ began: episode.began, endings: episode.endings });
  }
});
