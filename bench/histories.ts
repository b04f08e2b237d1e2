// The long run of the history test: `tsx bench/histories.ts [COUNT [FIRST_SEED]]`. With a count of 1 it also
// prints that history. See docs/writes.md.
import { playHistory } from '../test/unit/writes/history.js';
import { judge } from '../test/unit/writes/judge.js';

const [count = 100_000, firstSeed = 1] = process.argv.slice(2).map(Number);
const totals = { histories: 0, puts: 0, repeatedByPvxs: 0, linesToNode: 0, linksLost: 0, deaths: 0 };
/** The seeds of the histories with a breach, by its cause. */
const seeds = new Map<string, number[]>();

function report(): void {
  console.log(JSON.stringify({ ...totals, cpuSeconds: Math.round(process.cpuUsage().user / 1e6) }));
  for (const [cause, list] of seeds)
    console.log(`  ${list.length} histories: ${cause}. Seeds ${list.slice(0, 8).join(', ')}`);
}

for (let seed = firstSeed; seed < firstSeed + count; seed++) {
  const history = await playHistory(seed);
  const breaches = judge(history);
  totals.histories++;
  totals.puts += history.puts.filter(({ arrivals }) => arrivals.length > 0).length;
  totals.repeatedByPvxs += history.puts.filter(({ arrivals }) => arrivals.length > 1).length;
  totals.linesToNode += history.lines.length;
  totals.linksLost += history.links.filter(({ up }) => up).length - 1;
  totals.deaths += history.deaths.length;
  const causes = breaches.map(
    ({ promise, what, limit }) => limit ?? `${promise}: ${what.replace(/-?\d+/g, 'N')}`,
  );
  for (const cause of new Set(causes)) seeds.set(cause, [...(seeds.get(cause) ?? []), seed]);
  if (count === 1) {
    const clients = [...new Set(history.puts.map(({ client }) => client))];
    console.table(
      history.puts.map(({ client, arrivals, ...put }) => ({
        client: client.constructor.name + clients.indexOf(client),
        ...put,
        arrivals: arrivals.join(),
      })),
    );
    console.table(
      history.lines.map(({ link, data, ...line }) => ({
        ...line,
        data: JSON.stringify(data),
        link: `${link.up}-${link.down}`,
      })),
    );
    console.log({ deaths: history.deaths, stopped: history.stopped, breaches });
  }
  if (totals.histories % 10_000 === 0 && totals.histories < count) report();
}
report();
