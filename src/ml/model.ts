import type { ColumnType, Reading } from '../input/reading.js';
import type { Frame, Label, Task } from './data/frame.js';
import { createEncoder, type Preparation, widthOf } from './features/preparation.js';
import { compile, decide, type Predictor } from './predictor.js';

/** A column that a model reads or derives. */
export interface ModelColumn extends Reading {
  name: string;
}

/** `models/<stage>.json`: all that is needed to turn a row into a prediction. docs/models.md describes it. */
export interface Model {
  /** A hash of the rest, so the same data, job and seed give the same version. */
  version: string;
  job: string;
  stage: string;
  /** The table that it was trained on. Rows to predict must be in that table's form. */
  table: string;
  /** The column that identifies a row, which predictions repeat. It has no type if the training data lacked it. */
  id?: { name: string; type?: ColumnType };
  task: Task;
  target: ModelColumn & { sql?: string };
  classes?: Label[];
  positive?: Label;
  threshold?: number;
  /** The columns that a row must have, and how the training data spelt their values and its nulls. */
  inputs: ModelColumn[];
  nulls?: string[];
  /** SQL expressions over the inputs and earlier derived columns. */
  derive: { name: string; sql: string }[];
  /** The inputs and derived columns that the preparation encodes. */
  features: ModelColumn[];
  preparation: Preparation;
  learner: string;
  params: Record<string, unknown>;
  predictor: Predictor;
}

/** By row. For classes, `prediction` is the position of a class, and `probability` needs a positive one. */
export interface Predictions {
  prediction: Float64Array;
  probability?: Float64Array;
  confidence?: Float64Array;
}

const CHUNK_CELLS = 1 << 15;

/** Gives a function that predicts for some rows of a frame whose first columns are the model's features. */
export function compileModel(model: Model): (frame: Frame, rows?: Int32Array) => Predictions {
  const classes = model.classes?.length ?? 0;
  const positive = model.positive === undefined ? undefined : model.classes?.indexOf(model.positive);
  const decision = { classes, positive, threshold: model.threshold };
  const predict = compile(model.predictor, classes);
  const size = Math.max(64, Math.floor(CHUNK_CELLS / widthOf(model.preparation)));
  return (frame, rows = new Int32Array(frame.rows).map((_, row) => row)) => {
    const encode = createEncoder(model.preparation, frame);
    const [prediction, probability, confidence] = [0, 1, 2].map(() => new Float64Array(rows.length));
    for (let first = 0; first < rows.length; first += size) {
      const chunk = rows.subarray(first, first + size);
      const outputs = predict(encode(chunk), chunk.length);
      if (classes === 0) prediction.set(outputs, first);
      for (let i = 0; classes > 0 && i < chunk.length; i++) {
        const chosen = decide(outputs, i, decision);
        prediction[first + i] = chosen;
        confidence[first + i] = outputs[i * classes + chosen];
        probability[first + i] = outputs[i * classes + (positive ?? 0)];
      }
    }
    return {
      prediction,
      probability: positive === undefined ? undefined : probability,
      confidence: classes > 0 ? confidence : undefined,
    };
  };
}

/**
 * The types in which to read rows for a model. Whole numbers may now have a fraction, unless SQL derives a feature
 * from them and so depends on their type. An id is read as text only if it was text, and is otherwise left to guess.
 */
export function columnsToRead({ inputs, derive, id }: Model): ModelColumn[] {
  const derivedFrom = (name: string): boolean =>
    derive.some(({ sql }) => sql.toLowerCase().includes(name.toLowerCase().replaceAll('"', '""')));
  const columns = inputs.map(
    (input): ModelColumn =>
      input.type === 'integer' && !derivedFrom(input.name) ? { ...input, type: 'double' } : input,
  );
  return id?.type === 'text' ? [...columns, { name: id.name, type: id.type }] : columns;
}
