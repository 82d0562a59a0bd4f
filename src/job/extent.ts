import { UserError } from '../common/errors.js';
import { limits } from '../common/limits.js';
import { formatCount, formatSize } from '../common/quantities.js';

/** Room for a name, a type and several checks for each of the most columns that a table may have. */
const MOST_JOB_VALUES = 50_000;

/** Measures a job file as it is read, and stops at the first limit. Checking a job costs far more than reading it. */
export class Extent {
  private readonly name: string;
  private values = 0;
  private characters = 0;

  constructor(name: string) {
    this.name = name;
  }

  /** `depth` is the number of lists and objects that are open. */
  checkDepth(depth: number): void {
    if (depth > limits.jobDepth) this.refuse(`nests more than ${limits.jobDepth} levels deep`);
  }

  checkValues(values: number): void {
    if (values > MOST_JOB_VALUES) this.refuse(`holds more than ${formatCount(MOST_JOB_VALUES)} values`);
  }

  /** No job has more lines than it could have values. */
  checkLines(lines: number): void {
    if (lines > MOST_JOB_VALUES) this.refuse(`has more than ${formatCount(MOST_JOB_VALUES)} lines`);
  }

  addValue(): void {
    this.checkValues(++this.values);
  }

  /** Only aliases can make more text than the file has. */
  addText(text: string): void {
    this.characters += text.length;
    if (this.characters > limits.jobFileBytes)
      this.refuse(`grows past ${formatSize(limits.jobFileBytes)} once its aliases are written out`);
  }

  private refuse(what: string): never {
    throw new UserError('invalid-job', `${this.name} ${what}, which no job needs.`);
  }
}
