import type { Command } from 'commander';
import {
  formatOption,
  repeatable,
  storeOption,
  wholeNumber,
  withEngineFlags,
  withReadFlags,
  workersOption,
} from './flags.js';

const examples = (...lines: string[]): string => `\nExamples:\n${lines.map((line) => `  mayfly ${line}`).join('\n')}`;
const INPUT = [
  '-i, --input <[name=]path>',
  'a file, folder, glob or s3:// address; repeat it for more files or tables',
  repeatable,
] as const;

/** Declares the commands. Each loads its code only when it runs, so that `--help` answers at once. */
export function addCommands(program: Command): void {
  const run = program
    .command('run')
    .summary('run a job, or profile a data file and tune a model')
    .argument('<job|file>', "a job's name, a job file (.ts, .json, .yaml) or a data file")
    .option(...INPUT)
    .option('--target <column>', 'with a data file, the column to predict')
    .option('--out <dir>', 'also copy the results here')
    .option('--seed <n>', 'fixes splits, folds and samples (default: 42)', wholeNumber(0, 2 ** 31 - 1))
    .option('--json', 'print metrics.json instead of a summary')
    .option('--dry-run', 'print the plan and run nothing')
    .option('--sample-rows <n>', "rows in a reference job's generated sample", wholeNumber(1, 1e10))
    .addHelpText(
      'after',
      examples('run stress', 'run my.csv --target churned', 'run job.ts --input exports/ --out results'),
    )
    .action(async (what, flags) => (await import('./run.js')).runCommand(what, flags));
  withReadFlags(withEngineFlags(run));

  const sql = program
    .command('sql')
    .summary('run one query over files')
    .argument('<query>', 'a SELECT in DuckDB\'s dialect; the first input is the table "data"')
    .option(...INPUT)
    .addOption(formatOption())
    .option('--explain', 'print the plan and run nothing')
    .addHelpText(
      'after',
      examples(
        'sql "SELECT school, avg(G3) FROM data GROUP BY 1" --input grades.csv',
        'sql "SELECT * FROM data JOIN schools USING (school)" --input grades.csv --input schools=schools.xlsx',
      ),
    )
    .action(async (query, flags) => (await import('./sql.js')).sqlCommand(query, flags));
  withReadFlags(withEngineFlags(sql, 'a temporary folder'));

  const predict = program
    .command('predict')
    .summary('apply a model to the rows of a file')
    .argument('<model|job>', "a model's file, or a job's name for its newest model in the store")
    .requiredOption('-i, --input <path>', 'a file, folder, glob or s3:// address', repeatable)
    .addOption(formatOption())
    .addOption(storeOption())
    .addOption(workersOption())
    .option('-q, --quiet', 'print no progress')
    .addHelpText(
      'after',
      examples(
        'predict risk --input new-students.csv',
        'predict results/models/model.json --input new.csv --format csv',
      ),
    )
    .action(async (what, flags) => (await import('./predict.js')).predictCommand(what, flags));
  withReadFlags(predict);

  program
    .command('resume')
    .summary('go on with a run that was stopped')
    .argument('[run]', 'its id (default: the newest unfinished run)')
    .addOption(storeOption())
    .addOption(workersOption())
    .option('--out <dir>', 'also copy the results here')
    .option('--json', 'print metrics.json instead of a summary')
    .option('-q, --quiet', 'print no progress')
    .action(async (id, flags) => (await import('./resume.js')).resumeCommand(id, flags));
}
