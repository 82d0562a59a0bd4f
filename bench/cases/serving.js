// @ts-check
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { dataFolder, referenceFile } from '../data.js';
import { MAYFLY } from '../measure.js';
import { alternate, timed } from '../process.js';

export const title = "the risk job's model: single rows sent one after another to `mayfly serve`, and a batch";

const [WARM_UP, REQUESTS] = [500, 5000];
const ROW = { age: 17, studytime: 1, failures: 2, absences: 12, school: 'GP', sex: 'M', G1: 7, G2: 6 };

/**
 * @param {string} store
 * @returns {Promise<number[]>} the milliseconds of each request, sorted
 */
async function latencies(store) {
  const server = spawn(process.execPath, [MAYFLY, 'serve', 'risk', '--store', store, '--port', '0']);
  const address = /http:\S+/.exec(String(await once(server.stdout, 'data')))?.[0];
  const agent = new Agent({ keepAlive: true });
  const times = [];
  try {
    for (let i = 0; i < WARM_UP + REQUESTS; i++) {
      const body = JSON.stringify({ ...ROW, absences: i % 30 });
      const started = performance.now();
      const [response] = await once(request(`${address}/predict`, { method: 'POST', agent }).end(body), 'response');
      const answer = await text(response);
      if (response.statusCode !== 200) throw new Error(answer);
      times.push(performance.now() - started);
    }
  } finally {
    agent.destroy();
    server.kill();
  }
  return times.slice(WARM_UP).sort((a, b) => a - b);
}

/** @returns {Promise<object[]>} */
export async function measure() {
  const file = await referenceFile('risk', 100_000);
  const store = mkdtempSync(join(dataFolder, 'run-'));
  const mayfly = (/** @type {string[]} */ ...args) => timed(process.execPath, [MAYFLY, ...args, '--store', store]);
  try {
    await mayfly('run', 'risk', '--json');
    const { score, predict } = await alternate({
      score: () => mayfly('score', 'risk', '--json', '--input', file),
      predict: () => mayfly('predict', 'risk', '--format', 'json', '--input', file),
    });
    const times = await latencies(store);
    return [
      { what: `one row, median of ${REQUESTS}`, milliseconds: times[REQUESTS / 2].toFixed(2) },
      { what: 'one row, 99th percentile', milliseconds: times[REQUESTS * 0.99].toFixed(2) },
      { what: '`score` of 100,000 rows, median of 3', seconds: score.seconds },
      { what: '`predict` of 100,000 rows, median of 3', seconds: predict.seconds },
    ];
  } finally {
    rmSync(store, { recursive: true, force: true });
  }
}
