import { afterAll, describe } from 'vitest';
import { LocalEngine } from '../../src/engines/local/engine.js';
import { FolderStore } from '../../src/engines/local/folder-store.js';
import { folderWith } from '../support/files.js';
import { invokerContract } from '../support/invoker-contract.js';

describe('a pool of local workers as an invoker', () => {
  const { pool, store } = new LocalEngine(new FolderStore(folderWith()), 2);
  afterAll(() => pool.close());
  invokerContract(() => ({ invoker: pool, store }));
});
