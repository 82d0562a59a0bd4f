import type { z } from 'zod';
import { UserError } from '../common/errors.js';
import { suggest } from '../common/names.js';

const MOST_PROBLEMS = 5;

/** Parses a value, or throws one error that gives the path of each problem. `subject` is such as "The job". */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  subject: string,
  code = 'invalid-job',
): z.output<Schema> {
  const result = schema.safeParse(value, { reportInput: true, error: phrase });
  if (result.success) return result.data;
  // A misspelt field is also a missing one, and the misspelling is the news.
  const issues = result.error.issues.flatMap(innermost);
  const problems = issues
    .toSorted((a, b) => Number(b.code === 'unrecognized_keys') - Number(a.code === 'unrecognized_keys'))
    .map(({ path, message }) => (path.length > 0 ? `${pathText(path)}: ${message}` : message));
  const more = problems.length > MOST_PROBLEMS ? [`and ${problems.length - MOST_PROBLEMS} more`] : [];
  const list =
    problems.length === 1 ? ` ${problems[0]}` : ['', ...problems.slice(0, MOST_PROBLEMS), ...more].join('\n  ');
  throw new UserError(code, `${subject} is not valid:${list}`);
}

export function pathText(path: readonly PropertyKey[]): string {
  return path
    .map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index > 0 ? '.' : ''}${String(key)}`))
    .join('');
}

/** Of a value that may take several forms, reports on the form that it came nearest to. */
function innermost(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code === 'invalid_key') return [{ ...issue, message: `as a name, ${issue.issues[0].message}` }];
  if (issue.code !== 'invalid_union' || issue.errors.length === 0) return [issue];
  const wrongKind = ({ code, path }: z.core.$ZodIssue): boolean =>
    path.length === 0 && (code === 'invalid_type' || (code === 'invalid_value' && typeof issue.input === 'object'));
  const nearest = issue.errors.find((issues) => !issues.some(wrongKind));
  if (nearest) return nearest.flatMap((inner) => innermost({ ...inner, path: [...issue.path, ...inner.path] }));
  const forms = issue.errors.map(([first]) => ('expected' in first ? first.expected : 'a name'));
  return [
    { ...issue, message: issue.input === undefined ? 'missing' : `expected ${[...new Set(forms)].join(' or ')}` },
  ];
}

function phrase(issue: z.core.$ZodRawIssue): string | undefined {
  const choose = (given: unknown, choices: readonly unknown[]): string => {
    const names = choices.map(String);
    if (typeof given !== 'string') return `expected one of: ${names.join(', ')}`;
    return `"${given}" is not known.${suggest(given, names)}`;
  };
  switch (issue.code) {
    case 'unrecognized_keys': {
      const known = Object.keys((issue.inst as z.ZodObject | undefined)?.shape ?? {}).filter(
        (key) => key !== '$schema',
      );
      return issue.keys.map((key) => `there is no field "${key}".${suggest(key, known)}`).join(' ');
    }
    case 'invalid_value':
      return choose(issue.input, issue.values);
    case 'invalid_union': {
      const { discriminator, options } = issue as { discriminator?: string; options?: unknown[] };
      return discriminator && options
        ? choose((issue.input as Record<string, unknown>)[discriminator], options)
        : undefined;
    }
    case 'invalid_type': {
      const expected = { int: 'a whole number', record: 'object' }[issue.expected as string] ?? issue.expected;
      if (issue.input === undefined) return `missing (expected ${expected})`;
      return `expected ${expected}, not ${JSON.stringify(issue.input)?.slice(0, 60) ?? typeof issue.input}`;
    }
    default:
      return undefined;
  }
}
