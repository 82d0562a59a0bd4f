import { type Frame, RARE } from '../data/frame.js';
import { multiplyTransposed } from '../kernels/product.js';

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

/** Gives a function that encodes some of a frame's rows, row-major. Each call reuses the last one's array. */
export function createEncoder(preparation: Preparation, frame: Frame): (rows: Int32Array) => Float64Array {
  const { encoders, scaling, pca } = preparation;
  const width = encodedWidth(preparation);
  const slots = encoders.map((encoder) =>
    encoder.kind === 'category' ? slotsOf(encoder, frame.levels[encoder.column] ?? []) : undefined,
  );
  const [shift, scale] = [Float64Array.from(scaling?.shift ?? []), Float64Array.from(scaling?.scale ?? [])];
  const project = pca && createProjection(pca);
  let room = new Float64Array(0);
  return (rows) => {
    if (room.length < rows.length * width) room = new Float64Array(rows.length * width);
    const out = room.subarray(0, rows.length * width).fill(0);
    let offset = 0;
    encoders.forEach((encoder, index) => {
      const values = frame.columns[encoder.column];
      if (encoder.kind === 'number') copyNumbers(values, rows, encoder, out, offset, width);
      else markLevels(values, rows, slots[index] as Int32Array, out, offset, width);
      offset += encoderWidth(encoder);
    });
    if (scaling) rescale(out, shift, scale);
    return project ? project(out, rows.length) : out;
  };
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

function copyNumbers(
  values: Float64Array,
  rows: Int32Array,
  encoder: Extract<Encoder, { kind: 'number' }>,
  out: Float64Array,
  offset: number,
  width: number,
): void {
  const { fill, flagMissing } = encoder;
  for (let i = 0, at = offset; i < rows.length; i++, at += width) {
    const value = values[rows[i]];
    if (Number.isFinite(value)) out[at] = value;
    else {
      out[at] = fill;
      if (flagMissing) out[at + 1] = 1;
    }
  }
}

function markLevels(
  codes: Float64Array,
  rows: Int32Array,
  slots: Int32Array,
  out: Float64Array,
  offset: number,
  width: number,
): void {
  for (let i = 0, at = offset; i < rows.length; i++, at += width) {
    const code = codes[rows[i]];
    const slot = slots[Number.isNaN(code) ? 0 : (code | 0) - RARE + 1];
    if (slot >= 0) out[at + slot] = 1;
  }
}

function rescale(matrix: Float64Array, shift: Float64Array, scale: Float64Array): void {
  for (let at = 0; at < matrix.length; ) {
    for (let j = 0; j < shift.length; j++, at++) matrix[at] = (matrix[at] - shift[j]) / scale[j];
  }
}

function createProjection({
  mean,
  components,
}: NonNullable<Preparation['pca']>): (matrix: Float64Array, rows: number) => Float64Array {
  const [centre, loadings, ones] = [
    Float64Array.from(mean),
    Float64Array.from(components.flat()),
    new Float64Array(mean.length).fill(1),
  ];
  const [width, count] = [mean.length, components.length];
  let room = new Float64Array(0);
  return (matrix, rows) => {
    if (room.length < rows * count) room = new Float64Array(rows * count);
    rescale(matrix, centre, ones);
    multiplyTransposed(matrix, loadings, width, room.subarray(0, rows * count));
    return room.subarray(0, rows * count);
  };
}
