import { UserError } from '../../common/errors.js';
import { findNamed, suggest } from '../../common/names.js';
import { parseSize } from '../../common/quantities.js';
import { JOB_NAME, MAIN_TABLE, seedSchema, sizeSchema } from '../../job/schema.js';
import { validate } from '../../job/validate.js';
import { keys } from '../../runtime/keys.js';
import { type RunHeader, runIdFor } from '../../runtime/run-state.js';
import type { ObjectInfo, Store } from '../../runtime/store.js';
import { AUTO_JOB, autoJob } from '../../stages/auto-job.js';
import { findFiles, folderFiles, inputFile, isHidden } from '../../stages/ingest/files.js';
import { type Job, parseJob, stageOrder } from '../../stages/job.js';
import { DEFAULT_PARTITION_BYTES, DEFAULT_SEED, type InputFile, type Manifest } from '../../stages/manifest.js';
import { storedJob, storedJobNames } from '../../stages/stored-jobs.js';
import type { DeployedJobs } from './deployed-jobs.js';

/** Where the failure goes for an upload that names no job. No job can have this name. */
const NO_JOB = '_unmatched';
const MARKER = '_SUCCESS';

/** An upload that starts a run: one file, or the marker of a folder of them. */
export interface Trigger {
  job: string;
  folder?: string;
}

/** Keys in S3's events are encoded as a form's fields are, with `+` for a space. */
export function decodeEventKey(key: string): string {
  try {
    return decodeURIComponent(key.replaceAll('+', ' '));
  } catch {
    return key;
  }
}

/** What a key starts, if anything. A file inside a folder waits for the folder's marker. */
export function triggerOf(key: string): Trigger | undefined {
  if (!key.startsWith(keys.input) || key.endsWith('/')) return undefined;
  const [job, ...path] = key.slice(keys.input.length).split('/');
  if (path.length === 0) return isHidden(job) ? undefined : { job: NO_JOB };
  const name = /^\.*$/.test(job) ? NO_JOB : job;
  if (path.length === 1) return isHidden(path[0]) ? undefined : { job: name };
  const isMarker = path.at(-1) === MARKER && !isHidden(path.slice(0, -1).join('/'));
  return isMarker ? { job: name, folder: key.slice(0, -MARKER.length) } : undefined;
}

/** A run's id comes from the upload's key and version, so an event that comes twice starts one run. */
export function headerFor({ job }: Trigger, upload: ObjectInfo, eventTime: string | undefined): RunHeader {
  // S3 dates an object only to the second, which does not order two quick uploads.
  const submittedAt = new Date(Date.parse(eventTime ?? '') || upload.modified).toISOString();
  return { job, runId: runIdFor(upload.modified, [upload.key, upload.version]), engine: 'lambda', submittedAt };
}

export async function manifestFor(
  store: Store,
  deployed: DeployedJobs,
  header: RunHeader,
  trigger: Trigger,
  upload: ObjectInfo,
): Promise<Manifest> {
  const { seed, target, 'partition-size': size } = upload.metadata;
  const definition = await findJob(store, deployed, trigger.job, upload.key, target && decodeHeader(target));
  const read = [...(await stageOrder(definition)).values()].flat();
  const partitionSize =
    size === undefined ? definition.partitionSize : validate(sizeSchema, size, 'The metadata "partition-size"');
  return {
    ...header,
    definition,
    inputs: await findInputs(store, definition, read, trigger, upload),
    seed:
      seed === undefined
        ? (definition.seed ?? DEFAULT_SEED)
        : validate(seedSchema, /^\d+$/.test(seed) ? Number(seed) : seed, 'The metadata "seed"'),
    partitionBytes: parseSize(partitionSize ?? '') ?? DEFAULT_PARTITION_BYTES,
  };
}

/** S3 gives metadata that is not ASCII back as an encoded word (RFC 2047). */
function decodeHeader(value: string): string {
  return value.replace(/=\?UTF-8\?([BQ])\?([^?]*)\?=(?:\s+(?==\?))?/gi, (_, kind: string, text: string) =>
    kind.toUpperCase() === 'B'
      ? Buffer.from(text, 'base64').toString()
      : decodeEventKey(text.replace(/[%+]/g, encodeURIComponent).replaceAll('_', ' ').replaceAll('=', '%')),
  );
}

/** A deployed job comes first, so that writing to the bucket cannot replace one. */
async function findJob(
  store: Store,
  deployed: DeployedJobs,
  name: string,
  key: string,
  target: string | undefined,
): Promise<Job> {
  if (name === NO_JOB)
    throw new UserError('unknown-job', `${key} is in no job's folder. Upload it to input/<job>/, or to input/auto/.`);
  if (name === AUTO_JOB) return autoJob(target || undefined);
  const names = await deployed.names();
  const job = names.includes(name)
    ? parseJob(await deployed.load(name))
    : JOB_NAME.test(name) && (await storedJob(store, name));
  if (job) return job;
  const known = [...names, ...(await storedJobNames(store)), AUTO_JOB];
  throw new UserError(
    'unknown-job',
    `There is no job named "${name}".${suggest(name, known)} To add it, upload jobs/${name}.yaml.`,
  );
}

/** A further table is the file or folder of its name in the uploaded folder, or else at the job's path for it. */
async function findInputs(
  store: Store,
  job: Job,
  read: string[],
  { folder }: Trigger,
  upload: ObjectInfo,
): Promise<Manifest['inputs']> {
  const uploaded = folder
    ? folderFiles(store, await store.list(folder), folder)
    : [inputFile(store, upload, upload.key.slice(upload.key.lastIndexOf('/') + 1))];
  const tables = Object.keys(job.inputs).map((name) => ({ name }));
  const tableOf = ({ name }: InputFile): string =>
    (folder && findNamed(tables, name.split(/[./]/)[0])?.name) || MAIN_TABLE;
  const inputs: Manifest['inputs'] = {};
  for (const name of [MAIN_TABLE, ...Object.keys(job.inputs)]) {
    let files = uploaded.filter((file) => tableOf(file) === name);
    const path = job.inputs[name]?.path?.replace(/^\.\//, '');
    if (files.length === 0 && path !== undefined) {
      if (/^[/\\]|^[a-z0-9]+:|(^|[/\\])\.\.([/\\]|$)/i.test(path)) {
        throw new UserError(
          'invalid-job',
          `inputs.${name}.path must stay inside input/${job.name}/, as "tables/${name}.csv" does.`,
        );
      }
      files = await findFiles(store, `${keys.input}${job.name}/${path}`);
    }
    if (files.length > 0) inputs[name] = files;
    else if (name === MAIN_TABLE)
      throw new UserError('empty-input', `The folder ${folder} holds no data files. Upload ${MARKER} after them.`);
    else if (read.includes(name)) {
      const cure = path
        ? `Upload it to input/${job.name}/${path}`
        : `Upload a folder that has ${name}.csv in it, or set inputs.${name}.path`;
      throw new UserError('missing-input', `The table "${name}" has no file. ${cure}.`);
    }
  }
  return inputs;
}
