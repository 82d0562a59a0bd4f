import { UserError, type Warning } from '../../common/errors.js';
import { listOf } from '../../common/names.js';
import { pack } from '../../common/pack.js';
import { counted } from '../../common/quantities.js';
import { shapeOf } from '../../input/cells.js';
import { UTF8 } from '../../input/encoding.js';
import { addCell, addTally, type Evidence } from '../../input/evidence.js';
import type { ReadOptions } from '../../input/options.js';
import { setting, shown } from '../../input/reading.js';
import { splitRange } from '../../input/split.js';
import { mergeColumns, type TableColumns } from './columns.js';
import type { Surveyed } from './input.js';
import type { SourcePiece } from './parse.js';
import type { TextSurvey } from './survey.js';

export interface PlannedPiece extends SourcePiece {
  /** Its file's place in the input. */
  file: number;
}

/** How a set of text files will be read, as far as their first rows show. */
export interface TextPlan {
  columns: TableColumns;
  header: boolean;
  /** The line of each file's first row of data. */
  firstLines: number[];
  /** The pieces of each task, in file order. */
  tasks: PlannedPiece[][];
  /** By column of the table. */
  sample: Evidence[];
  warnings: Warning[];
}

export function planText(
  files: readonly Surveyed<TextSurvey>[],
  options: ReadOptions,
  partitionBytes: number,
): TextPlan {
  const { layout: first } = files[0].survey;
  const header = options.header ?? hasHeader(files, options);
  const widthOf = ({ layout }: TextSurvey): number => (header ? layout.firstRow.length : layout.width);
  if (!header && options.names && first.firstRow.slice(options.names.length).some((cell) => cell.trim() !== '')) {
    const sizes = `${files[0].file.name} has ${counted(first.width, 'column')}, but ${setting('names')} lists ${options.names.length}`;
    throw new UserError('different-columns', `${sizes}. Give a name for each.`);
  }
  const named = files.map(({ file, survey }) => ({
    file,
    names: header ? survey.layout.firstRow : Array.from({ length: widthOf(survey) }, () => ''),
  }));
  const columns = mergeColumns(named, options);
  // With no header every column is unnamed, and one is a trailing separator only if the sample has nothing in it.
  if (!header && !options.names) {
    const filled = (index: number): boolean =>
      Boolean(first.firstRow[index]?.trim()) || first.evidence[index]?.length > 0;
    columns.unnamedFrom = Math.max(columns.unnamedFrom, columns.names.findLastIndex((_, index) => filled(index)) + 1);
  }

  const pieces = files.flatMap(({ survey }, file): PlannedPiece[] => {
    const { layout, source, end } = survey;
    const start = (header ? layout.second : layout.first).offset;
    const width = widthOf(survey);
    const common = {
      file,
      source: { ...source, bytes: end },
      dialect: layout.dialect,
      encoding: survey.sourceEncoding ?? UTF8,
      width,
      optional: width - 1 - layout.firstRow.findLastIndex((cell) => cell.trim() !== '' || !header),
      sources: columns.sources[file],
      keepEmptyRows: options.emptyRows === 'keep',
    };
    return splitRange(start, Math.max(start, end), partitionBytes).map((range, index) => ({
      ...common,
      ...range,
      exact: index === 0,
    }));
  });
  return {
    columns,
    header,
    firstLines: files.map(({ survey: { layout } }) => (header ? layout.second : layout.first).line),
    tasks: pack(pieces, ({ start, end }) => end - start, partitionBytes),
    sample: sampleOf(files, columns, header),
    warnings: [...layoutWarnings(files, options, header, columns.names), ...columns.warnings],
  };
}

/** A short file says little about its first row, so files that start with the same words settle it for all. */
function hasHeader(files: readonly Surveyed<TextSurvey>[], { names }: ReadOptions): boolean {
  const wordsOf = (cells: readonly string[]): string =>
    cells
      .map((cell) => cell.trim().toLowerCase())
      .sort()
      .join();
  const [first, second] = files.map(({ survey }) => survey.layout);
  if (names && wordsOf(names) === wordsOf(first.firstRow)) return true;
  if (!second) return first.header;
  if (wordsOf(first.firstRow) === wordsOf(second.firstRow) && first.firstRow.every((cell) => !shapeOf(cell)))
    return true;
  return files.filter(({ survey }) => survey.layout.header).length * 2 > files.length;
}

function sampleOf(
  files: readonly Surveyed<TextSurvey>[],
  { names, sources }: TableColumns,
  header: boolean,
): Evidence[] {
  return names.map((_, column) => {
    const evidence: Evidence = [];
    files.forEach(({ survey: { layout } }, file) => {
      const source = sources[file][column];
      const cell = typeof source === 'number' ? !header && file === 0 && layout.firstRow[source] : source?.constant;
      if (cell) addCell(evidence, shapeOf(cell), cell, { source: 0, line: 0 });
      if (typeof source === 'number') for (const tally of layout.evidence[source] ?? []) addTally(evidence, tally);
    });
    return evidence;
  });
}

function layoutWarnings(
  files: readonly Surveyed<TextSurvey>[],
  options: ReadOptions,
  header: boolean,
  names: string[],
): Warning[] {
  const warnings: Warning[] = [];
  const titled = files.find(({ survey }) => survey.layout.title !== undefined);
  if (titled) {
    const { title = '', first } = titled.survey.layout;
    const skipped = `Skipped ${counted(first.line - 1, 'line')} above the header of ${titled.file.name}, from ${shown(title)}.`;
    warnings.push({ code: 'title-rows', message: `${skipped} If that is wrong, set ${setting('skipLines')}.` });
  }
  const [{ file, survey }] = files;
  if (options.header === undefined && !header && !options.names) {
    const guess = `The first row of ${file.name} looks like data, so the columns are named ${listOf(names, 2)}.`;
    warnings.push({
      code: 'no-header',
      message: `${guess} Name them in ${setting('names')}, or set ${setting('header', 'true')}.`,
    });
  } else if (header && !survey.layout.headerIsSure && files.length === 1) {
    const guess = `The first row of ${file.name} was taken for the header, though it holds numbers or dates.`;
    warnings.push({ code: 'unsure-header', message: `${guess} If it is data, set ${setting('header', 'false')}.` });
  }
  const totalled = files.find((each) => each.survey.totals !== undefined);
  if (totalled) {
    const row = `The last row of ${totalled.file.name}, ${shown(totalled.survey.totals ?? '')}, looks like totals and was read as data.`;
    warnings.push({ code: 'totals-row', message: `${row} To leave it out, set ${setting('skipFooter', '1')}.` });
  }
  return warnings;
}
