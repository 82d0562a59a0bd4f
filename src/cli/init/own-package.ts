import { exec } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { cp, mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { MayflyError, messageOf } from '../../common/errors.js';
import { packageFile } from '../../common/package-files.js';

interface OwnPackage {
  version: string;
  files: string[];
  engines: { node: string };
  peerDependencies: Record<string, string>;
  devDependencies: Record<string, string>;
  allowScripts: Record<string, boolean>;
}

/** The package.json of the Mayfly that is running. */
export const ownPackage: OwnPackage = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));

const PACKED = `mayfly-${ownPackage.version}.tgz`;
export const TARBALL = `vendor/${PACKED}`;

/**
 * Packs the Mayfly that is running, by way of a new folder. Its name on the npm registry is not ours, and a link to its
 * own folder would hold only on this machine, and would bring a clone's own copy of the CDK beside the project's.
 */
export async function packSelf(folder: string): Promise<Buffer> {
  await mkdir(folder);
  for (const path of [...ownPackage.files, 'LICENSE', 'README.md']) {
    const from = fileURLToPath(packageFile(path));
    if (existsSync(from)) await cp(from, join(folder, path), { recursive: true });
  }
  // It is built already. npm 10 would run `prepare` even with --ignore-scripts.
  await writeFile(join(folder, 'package.json'), JSON.stringify({ ...ownPackage, scripts: undefined }, null, 2));
  // Through the system's shell, since on Windows npm is a batch file. No path is part of the command.
  await promisify(exec)('npm pack --loglevel=error --pack-destination=.', { cwd: folder }).catch((error) => {
    const cure = 'Check that npm is on the PATH';
    throw new MayflyError('no-npm', `npm could not pack Mayfly for the project. ${cure}.\n${messageOf(error).trim()}`);
  });
  return readFile(join(folder, PACKED));
}
