// @ts-check
import { queryFile } from '../data.js';
import { runMayfly } from '../measure.js';

export const title = "the three query shapes of AMPLab's big data benchmark, on 1 GB of CSV, one run each";

const PAGES = 1_500_000;
const VISITS = 6_500_000;

const page = (/** @type {string} */ number) => `'page-' || md5((${number})::VARCHAR) || '.example/index.html'`;
const octet = (/** @type {number} */ salt) => `floor(uniform(i, ${salt}) * 256)::INT`;

const RANKINGS = `
  SELECT ${page('i')} AS pageURL, floor(1 / (1 - uniform(i, 1)))::INT AS pageRank, floor(uniform(i, 2) * 100)::INT AS avgDuration
  FROM range(${PAGES}) t(i)`;
const USER_VISITS = `
  SELECT concat_ws('.', ${[1, 2, 3, 4].map(octet)}) AS sourceIP, ${page(`floor(uniform(i, 5) ** 2 * ${PAGES})::INT`)} AS destURL,
         DATE '1980-01-01' + floor(uniform(i, 6) * 11000)::INT AS visitDate, round(uniform(i, 7), 6) AS adRevenue,
         'Mozilla/5.0 (build ' || floor(uniform(i, 8) * 900)::INT || ')' AS userAgent,
         ['USA', 'DEU', 'BRA', 'IND', 'JPN'][1 + i % 5] AS countryCode, ['en', 'de', 'pt', 'hi', 'ja'][1 + i % 5] AS languageCode,
         left(md5((i % 9973)::VARCHAR), 24) AS searchWord, 1 + floor(uniform(i, 9) * 10)::INT AS duration
  FROM range(${VISITS}) t(i)`;

const QUERIES = {
  scan: 'SELECT destURL, adRevenue FROM data WHERE adRevenue > 0.7 ORDER BY adRevenue DESC',
  aggregate: 'SELECT substr(sourceIP, 1, 10) AS prefix, sum(adRevenue) FROM data GROUP BY 1',
  join: `SELECT sourceIP, sum(adRevenue) AS revenue, avg(pageRank) FROM rankings JOIN data ON pageURL = destURL
         WHERE visitDate BETWEEN DATE '1980-01-01' AND DATE '2000-01-01' GROUP BY 1 ORDER BY revenue DESC LIMIT 1`,
};

/** @returns {Promise<object[]>} */
export async function measure() {
  const [visits, rankings] = [
    await queryFile('uservisits.csv', USER_VISITS),
    await queryFile('rankings.csv', RANKINGS),
  ];
  return Object.entries(QUERIES).map(([query, sql]) => {
    const inputs = query === 'join' ? { rankings: { path: rankings } } : {};
    const { seconds, workerMB, metrics } = runMayfly(
      { name: 'amplab', inputs, stages: { q: { kind: 'sql', sql } } },
      '--input',
      visits,
    );
    const { rows, tasks } = metrics.stages.q;
    return {
      query,
      inputMB: Math.round(((metrics.input?.bytes ?? 0) + (metrics.inputs?.rankings.bytes ?? 0)) / 2 ** 20),
      rows,
      ...tasks,
      seconds,
      workerMB,
    };
  });
}
