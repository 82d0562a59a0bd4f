import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** A file of the installed package, by its path from the root. It is the same from a module or from a bundle. */
export function packageFile(path: string): URL {
  return new URL(path, pathToFileURL(createRequire(import.meta.url).resolve('mayfly/package.json')));
}
