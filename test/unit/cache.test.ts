import { expect, it } from 'vitest';
import { Cache } from '../../src/ml/data/cache.js';

it('a worker that goes round more blocks than it can hold still builds what it needs of each only once', async () => {
  const cache = new Cache(1000);
  const loads = [];
  const load = (block) => cache.get(`frame ${block}`, () => loads.push(block) && new Uint8Array(400), true);
  for (let round = 0; round < 3; round++) {
    for (const block of [0, 1, 2, 3, 4])
      await cache.get(`bins ${block}`, async () => (await load(block)).slice(0, 100));
  }
  expect(loads).toEqual([0, 1, 2, 3, 4]);
  await load(0);
  expect(loads).toHaveLength(6);
});
