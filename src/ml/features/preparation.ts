import type { Frame } from '../data/frame.js';
import { encodeRows, type Source } from '../kernels/encoder.js';

/** How one source column becomes numbers. `column` is its position among the model's features. */
export type Encoder =
  | { kind: 'number'; column: number; fill: number; flagMissing?: boolean }
  /** One indicator a level. Rare and unseen text shares one more if there is `other`, and otherwise has none. */
  | { kind: 'category'; column: number; levels: string[]; fill: string | null; other?: boolean };

/** Everything between a row's columns and a learner's inputs, in the order in which it is applied. */
export interface Preparation {
  encoders: Encoder[];
  /** (x − shift) / scale. */
  scaling?: { shift: number[]; scale: number[] };
  /** Each component is a row of loadings. `variance` is each one's share of the total. */
  pca?: { mean: number[]; components: number[][]; variance: number[] };
}

export function encoderWidth(encoder: Encoder): number {
  if (encoder.kind === 'number') return encoder.flagMissing ? 2 : 1;
  return encoder.levels.length + (encoder.other ? 1 : 0) + (encoder.fill === null ? 1 : 0);
}

/** The number of inputs before any PCA, and after it. */
export const encodedWidth = ({ encoders }: Preparation): number =>
  encoders.reduce((total, each) => total + encoderWidth(each), 0);
export const widthOf = (preparation: Preparation): number =>
  preparation.pca?.components.length ?? encodedWidth(preparation);

/** For each input before any PCA: its source column, and which level or flag of it. */
export function encodedInputs({ encoders }: Preparation): { column: number; level?: string }[] {
  return encoders.flatMap((encoder) => {
    const { column } = encoder;
    if (encoder.kind === 'number')
      return [{ column }, ...(encoder.flagMissing ? [{ column, level: '(missing)' }] : [])];
    const levels = [
      ...encoder.levels,
      ...(encoder.other ? ['(other)'] : []),
      ...(encoder.fill === null ? ['(missing)'] : []),
    ];
    return levels.map((level) => ({ column, level }));
  });
}

/** Gives a function that encodes some of a frame's rows, row-major. Its array holds until any rows are next encoded. */
export function createEncoder(preparation: Preparation, frame: Frame): (rows: Int32Array) => Float64Array {
  const { encoders, scaling, pca } = preparation;
  const units = Array.from({ length: encodedWidth(preparation) }, (_, j) => {
    return { shift: scaling?.shift[j] ?? 0, scale: scaling?.scale[j] ?? 1, centre: pca?.mean[j] ?? 0 };
  });
  let next = 0;
  const sources = encoders.map((encoder): Source => {
    const column = { values: frame.columns[encoder.column], input: next };
    next += encoderWidth(encoder);
    if (encoder.kind === 'number') return { ...column, fill: encoder.fill, flagMissing: encoder.flagMissing };
    return { ...column, slots: slotsOf(encoder, frame.levels[encoder.column] ?? []) };
  });
  const encoding = { sources, units, components: pca?.components };
  return (rows) => encodeRows(encoding, rows);
}

/** The indicator for each code of a frame, or -1: first for null, then for rare text, then for each of its levels. */
export function slotsOf(
  { levels, fill, other }: Extract<Encoder, { kind: 'category' }>,
  own: readonly string[],
): Int32Array {
  const positions = new Map(levels.map((level, index) => [level, index]));
  const unknown = other ? levels.length : -1;
  const slot = (level: string): number => positions.get(level) ?? unknown;
  return Int32Array.from([fill === null ? levels.length + (other ? 1 : 0) : slot(fill), unknown, ...own.map(slot)]);
}
