import { describe, expect, it } from 'vitest';
import { isInstalled } from '../../scripts/prepare-checkout.js';
import { folderWith } from '../support/files.js';

const LOCKED = { '': { version: '1' }, a: { version: '2' }, 'for-another-system': { version: '3', optional: true } };

describe("a checkout's dependencies", () => {
  it.each([
    ['installed as locked', { a: { version: '2' } }, true],
    ['never installed', undefined, false],
    ['short of one', {}, false],
    ['at another version', { a: { version: '1' } }, false],
  ])('are judged when %s', (_, packages, expected) => {
    const folder = folderWith({
      'package-lock.json': JSON.stringify({ packages: LOCKED }),
      ...(packages && { 'node_modules/.package-lock.json': JSON.stringify({ packages }) }),
    });
    expect(isInstalled(folder)).toBe(expected);
  });
});
