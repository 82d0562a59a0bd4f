// @ts-check
import { queryFile } from './data.js';

const PAGES = 1_500_000;
const VISITS = 7_550_000;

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

/** The three shapes of query in AMPLab's big data benchmark, and the scan sorted. Each gives a column `revenue`. */
export const QUERIES = {
  scan: 'SELECT destURL, adRevenue AS revenue FROM data WHERE adRevenue > 0.7',
  aggregate: 'SELECT substr(sourceIP, 1, 10) AS prefix, sum(adRevenue) AS revenue FROM data GROUP BY 1',
  join: `SELECT sourceIP, sum(adRevenue) AS revenue, avg(pageRank) AS rank FROM rankings JOIN data ON pageURL = destURL
         WHERE visitDate BETWEEN DATE '1980-01-01' AND DATE '2000-01-01' GROUP BY 1 ORDER BY revenue DESC LIMIT 1`,
  sort: 'SELECT destURL, adRevenue AS revenue FROM data WHERE adRevenue > 0.7 ORDER BY revenue DESC',
};

/**
 * @param {string} query
 * @returns {Promise<{ data: string, rankings?: string }>} the files of the tables that it reads
 */
export async function tablesFor(query) {
  const data = await queryFile(`visits-${VISITS}.csv`, USER_VISITS);
  return query === 'join' ? { data, rankings: await queryFile('rankings.csv', RANKINGS) } : { data };
}

/**
 * @param {keyof typeof QUERIES} query
 * @param {string} [rankings]
 * @returns {object} a job whose stage `q` is the query
 */
export function jobFor(query, rankings) {
  const inputs = rankings ? { rankings: { path: rankings } } : {};
  return { name: 'amplab', inputs, stages: { q: { kind: 'sql', sql: QUERIES[query] } } };
}
