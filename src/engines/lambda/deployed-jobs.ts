import { readdir } from 'node:fs/promises';

/** The jobs that were bundled with the functions, a module each. */
export interface DeployedJobs {
  names(): Promise<string[]>;
  load(name: string): Promise<unknown>;
}

export function deployedJobs(folder: URL): DeployedJobs {
  return {
    names: async () => (await readdir(folder).catch(() => [])).map((file) => file.replace(/\.mjs$/, '')),
    async load(name) {
      // So that an exception in the job's code points at the job's own file.
      process.setSourceMapsEnabled(true);
      return (await import(new URL(`${name}.mjs`, folder).href)).default;
    },
  };
}
