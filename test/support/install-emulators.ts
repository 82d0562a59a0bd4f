import { findPython, pythonEnvironment } from '../../scripts/python.js';

/** Runs once before the emulator suites, which would otherwise race to install the same thing. */
export function setup() {
  if (findPython() && !process.env.MAYFLY_TEST_ENDPOINT) {
    for (const name of ['ministack', 'moto']) pythonEnvironment(name);
  }
}
