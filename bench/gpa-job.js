// @ts-check
import gpa from '../dist/jobs/gpa.js';

/**
 * The gpa job with only one of its candidates, which is not cross-validated unless it has a grid.
 * @param {string} name
 * @returns {object}
 */
export function gpaJobOf(name) {
  const { model } = gpa.stages;
  const candidates = model.kind === 'train' ? model.candidates?.filter((candidate) => candidate.name === name) : [];
  return { name: 'gpa', stages: { model: { ...model, candidates, folds: candidates?.[0].grid ? 5 : 0 } } };
}
