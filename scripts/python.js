// @ts-check
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './prepare-checkout.js';

/** What tests and benchmarks install from PyPI. Each set has an environment of its own under .cache/. */
const REQUIREMENTS = {
  // CDK's notification handler runs in the emulator's Python, and an old boto3 would aim at the real S3.
  ministack: ['ministack==1.4.21', 'boto3==1.45.5'],
  // Later releases need Python 3.12, and this one uses parts of the other three that they have since dropped.
  localstack: ['localstack-core[runtime]==4.7.0', 'cbor2==5.7.1', 'pyopenssl==25.3.0', 'localstack-twisted==24.3.0'],
  lint: ['ruff==0.17.8', 'mypy==2.5.0'],
  spark: ['pyspark==3.5.4', 'numpy==1.26.4', 'sqlglot==30.41.0', 'setuptools>=70'],
  moto: ['moto[server]==5.2.7'],
  onnx: ['onnxruntime==1.32.0', 'onnx==1.24.0'],
  peers: ['pyspark==3.5.4', 'numpy==1.26.4', 'scikit-learn==1.9.1', 'pandas==3.0.6', 'setuptools>=70'],
};

const USABLE = 'import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 10))';

/**
 * @returns {string | undefined} the command for a Python of 3.10 or later that can make environments
 */
export function findPython() {
  return ['python3', 'python'].find((command) => spawnSync(command, ['-c', USABLE]).status === 0);
}

/**
 * Makes an environment with a set of packages, unless it is there already.
 * @param {keyof typeof REQUIREMENTS} name
 * @returns {string} the folder of its executables
 */
export function pythonEnvironment(name) {
  const packages = REQUIREMENTS[name];
  const folder = join(
    root,
    '.cache',
    `${name}-${createHash('sha256').update(packages.join()).digest('hex').slice(0, 8)}`,
  );
  const bin = join(folder, process.platform === 'win32' ? 'Scripts' : 'bin');
  const done = join(folder, 'installed');
  if (existsSync(done)) return bin;
  console.error(`Installing ${packages[0]} into ${folder}…`);
  rmSync(folder, { recursive: true, force: true });
  const steps = [
    [findPython() ?? 'python3', '-m', 'venv', folder],
    [join(bin, 'python'), '-m', 'pip', 'install', '--quiet', '--no-compile', ...packages],
  ];
  for (const [command, ...args] of steps) {
    const { status, stderr, error } = spawnSync(command, args, { encoding: 'utf8' });
    if (status !== 0) throw new Error(`Could not install ${packages[0]}: ${stderr ?? error}`);
  }
  writeFileSync(done, '');
  return bin;
}
