import { describe } from 'vitest';
import { MemoryStore } from '../support/faults/memory-store.js';
import { storeContract } from '../support/store-contract.js';

describe('the store that faults are simulated on', () => storeContract(() => new MemoryStore()));
