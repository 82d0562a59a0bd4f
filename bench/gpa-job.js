// @ts-check
import gpa from '../dist/jobs/gpa.js';

/**
 * The gpa job with only some of its candidates. One that is alone and has no grid is not cross-validated.
 * @param {string[]} names
 * @returns {{ name: string, stages: { model: object } }}
 */
export function gpaJobOf(...names) {
  const { model } = gpa.stages;
  const candidates =
    (model.kind === 'train' && model.candidates?.filter(({ name }) => names.includes(name ?? ''))) || [];
  const chooses = candidates.length > 1 || candidates[0]?.grid;
  return { name: 'gpa', stages: { model: { ...model, candidates, folds: chooses ? 5 : 0 } } };
}
