import { describe, expect, it } from 'vitest';
import { FolderStore } from '../../src/engines/local/folder-store.js';
import { folderWith } from '../support/files.js';
import { storeContract } from '../support/store-contract.js';

describe('a folder as a store', () => {
  storeContract(() => new FolderStore(folderWith()));

  it('refuses a key that leaves it', async () => {
    await expect(new FolderStore(folderWith()).put('a/../../b', Buffer.from(''))).rejects.toThrow('leaves the store');
  });
});
