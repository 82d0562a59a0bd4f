import { messageOf, UserError } from '../common/errors.js';
import { limits } from '../common/limits.js';
import { formatSize } from '../common/quantities.js';
import { decode, markedEncoding, UTF8 } from '../input/encoding.js';

export const DATA_JOB = /\.(json|ya?ml)$/i;
export const MODULE_JOB = /\.(ts|mts|js|mjs)$/i;

export function checkJobSize(bytes: number, name: string): void {
  if (bytes <= limits.jobFileBytes) return;
  throw new UserError(
    'invalid-job',
    `${name} is larger than ${formatSize(limits.jobFileBytes)}, the most that a job file may be.`,
  );
}

/** Reads a `.json` or `.yaml` job as plain data. It runs no code. */
export async function parseJobFile(bytes: Buffer, name: string): Promise<unknown> {
  checkJobSize(bytes.length, name);
  const { encoding = UTF8, markBytes } = markedEncoding(bytes);
  const text = decode(bytes.subarray(markBytes), encoding);
  const json = /\.json$/i.test(name);
  let value: unknown;
  try {
    value = json ? JSON.parse(text) : (await import('yaml')).parse(text, { logLevel: 'error', merge: true });
  } catch (error) {
    throw new UserError(
      'invalid-job',
      `${name} is not valid ${json ? 'JSON' : 'YAML'}: ${messageOf(error).split('\n')[0]}`,
    );
  }
  if (isDeeperThan(value, limits.jobDepth)) {
    throw new UserError('invalid-job', `${name} nests more than ${limits.jobDepth} levels deep, which no job needs.`);
  }
  return value;
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((child) => isDeeperThan(child, levels - 1));
}
