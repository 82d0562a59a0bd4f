import { schedulesOf, simulate } from './simulation.js';

const { count, breakages } = JSON.parse(process.argv[2]);

async function report(name, seed, more) {
  const started = performance.now();
  const played = await simulate(name, seed);
  console.log(JSON.stringify({ ...played, ...more, milliseconds: performance.now() - started }));
  return played;
}

if (count) for (const [name, seed] of schedulesOf(count)) await report(name, seed);

// Each breakage gets its scenario's schedules until one of them shows it.
for (const { name, scenario } of breakages ?? []) {
  await simulate(scenario, 0);
  globalThis.breakage = name;
  for (let seed = 0; seed < 30 && (await report(scenario, seed, { breakage: name })).wrongs.length === 0; seed++);
  globalThis.breakage = undefined;
}
