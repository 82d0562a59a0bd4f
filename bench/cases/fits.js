// @ts-check
import { gpaFile, referenceFile } from '../data.js';
import { gpaJobOf } from '../gpa-job.js';
import { modelOf, ratio, runMayfly, runPeer, testRowsOf } from '../measure.js';
import { alternate, inTurn } from '../process.js';

export const title = 'one fit, with its binning, beside LightGBM or scikit-learn on the same rows and every core';

/** With a fifth held out, this leaves a million to fit. */
const MILLION = 1_250_000;

const gpa = gpaJobOf('gbt, raw').stages.model;
const stroke = { kind: 'train', target: 'stroke', exclude: ['id'], folds: 0, metric: 'auc' };

/** @type {Record<string, { file(): Promise<string>, stage: object, learner: string, params: object }>} */
const FITS = {
  gbt: { file: () => gpaFile(MILLION), stage: gpa, learner: 'gbt', params: { maxIter: 50, maxDepth: 5, maxBins: 32 } },
  forest: { file: () => gpaFile(250_000), stage: gpa, learner: 'forest', params: { numTrees: 20, maxDepth: 5 } },
  'deep-forest': {
    file: () => referenceFile('stroke', 25_000),
    stage: stroke,
    learner: 'forest',
    params: { numTrees: 100, maxDepth: 10 },
  },
  mlp: {
    file: () => referenceFile('stroke', 25_000),
    stage: stroke,
    learner: 'mlp',
    params: { hiddenLayers: [64, 32], maxIter: 100 },
  },
};

/**
 * @param {string} name
 * @returns {Promise<object>}
 */
async function measureFit(name) {
  const { file, stage, learner, params } = FITS[name];
  const model = { ...stage, candidates: [{ learner, params }] };
  const path = await file();
  let testRows = '';
  const { mayfly, peer } = await alternate({
    async mayfly() {
      const run = await runMayfly({ name: 'fit', stages: { model } }, '--input', path);
      testRows = testRowsOf(run);
      return { ...run, seconds: Number(modelOf(run).candidates[0].fitSeconds.toFixed(2)) };
    },
    async peer() {
      /** @type {import('../process.js').Timed<{ library: string, seconds: number, score: number }>} */
      const run = await runPeer('fit.py', { path, stage, learner, params, testRows });
      return { ...run, seconds: Number(run.output.seconds.toFixed(2)) };
    },
  });
  const { trainRows, candidates, metric, test } = modelOf(mayfly);
  return {
    fit: name,
    shape: `${trainRows} × ${candidates[0].inputs}`,
    peer: peer.output.library,
    seconds: mayfly.seconds,
    peerSeconds: peer.seconds,
    timesPeer: ratio(mayfly.seconds, peer.seconds),
    MB: mayfly.memoryMB,
    peerMB: peer.memoryMB,
    metric,
    score: test[metric]?.toFixed(4),
    peerScore: peer.output.score.toFixed(4),
  };
}

/** @param {string[]} fits @returns {Promise<object[]>} */
export function measure(fits = Object.keys(FITS)) {
  return inTurn(fits, measureFit);
}
