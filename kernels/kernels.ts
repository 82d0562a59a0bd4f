// AssemblyScript, compiled to WebAssembly SIMD by scripts/build.js. Every pointer is an offset into the module's
// memory, which src/ml/kernels lays out. No instruction here is "relaxed", so x64 and arm64 give the same bits.

/**
 * C += A · B, where B (k × n) and C (m × n) have rows `stride` apart, and A's (i, p) is at i · rowStep + p · columnStep.
 * It keeps a tile of four rows by two vectors in registers, so m must be a multiple of 4 and n of 32 bytes.
 * With `upper`, tiles wholly below the diagonal are left out.
 */
function multiply<T>(
  a: usize,
  rowStep: usize,
  columnStep: usize,
  b: usize,
  c: usize,
  m: usize,
  n: usize,
  k: usize,
  stride: usize,
  upper: bool,
): void {
  const width = stride * sizeof<T>();
  const down = rowStep * sizeof<T>();
  const along = columnStep * sizeof<T>();
  for (let i: usize = 0; i < m; i += 4) {
    for (let j: usize = upper ? (i * sizeof<T>()) & ~31 : 0; j < n * sizeof<T>(); j += 32) {
      const c0 = c + i * width + j;
      const c1 = c0 + width;
      const c2 = c1 + width;
      const c3 = c2 + width;
      let s00 = v128.load(c0);
      let s01 = v128.load(c0, 16);
      let s10 = v128.load(c1);
      let s11 = v128.load(c1, 16);
      let s20 = v128.load(c2);
      let s21 = v128.load(c2, 16);
      let s30 = v128.load(c3);
      let s31 = v128.load(c3, 16);
      let from = a + i * down;
      for (let row = b + j, end = row + k * width; row < end; row += width, from += along) {
        const left = v128.load(row);
        const right = v128.load(row, 16);
        let x = v128.load_splat<T>(from);
        s00 = v128.add<T>(s00, v128.mul<T>(x, left));
        s01 = v128.add<T>(s01, v128.mul<T>(x, right));
        x = v128.load_splat<T>(from + down);
        s10 = v128.add<T>(s10, v128.mul<T>(x, left));
        s11 = v128.add<T>(s11, v128.mul<T>(x, right));
        x = v128.load_splat<T>(from + 2 * down);
        s20 = v128.add<T>(s20, v128.mul<T>(x, left));
        s21 = v128.add<T>(s21, v128.mul<T>(x, right));
        x = v128.load_splat<T>(from + 3 * down);
        s30 = v128.add<T>(s30, v128.mul<T>(x, left));
        s31 = v128.add<T>(s31, v128.mul<T>(x, right));
      }
      v128.store(c0, s00);
      v128.store(c0, s01, 16);
      v128.store(c1, s10);
      v128.store(c1, s11, 16);
      v128.store(c2, s20);
      v128.store(c2, s21, 16);
      v128.store(c3, s30);
      v128.store(c3, s31, 16);
    }
  }
}

export function multiply32(
  a: usize,
  rowStep: usize,
  columnStep: usize,
  b: usize,
  c: usize,
  m: usize,
  n: usize,
  k: usize,
  stride: usize,
): void {
  multiply<f32>(a, rowStep, columnStep, b, c, m, n, k, stride, false);
}

export function multiply64(
  a: usize,
  rowStep: usize,
  columnStep: usize,
  b: usize,
  c: usize,
  m: usize,
  n: usize,
  k: usize,
): void {
  multiply<f64>(a, rowStep, columnStep, b, c, m, n, k, n, false);
}

/** Adds the upper triangle of Xᵀ · diag(weights) · X to `out`. `scaled` is room for a copy of X. */
export function addGram(x: usize, weights: usize, scaled: usize, out: usize, rows: usize, n: usize): void {
  for (let row: usize = 0, at: usize = 0; row < rows; row++) {
    const weight = v128.load64_splat(weights + row * 8);
    for (const end = at + n * 8; at < end; at += 16) v128.store(scaled + at, f64x2.mul(weight, v128.load(x + at)));
  }
  multiply<f64>(x, 1, n, scaled, out, n, n, rows, n, true);
}

/** The logistic function of each float, in place, to about 1e-7. */
export function sigmoid(values: usize, count: usize): void {
  const one = f32x4.splat(1);
  for (let at = values, end = values + count * 4; at < end; at += 16) {
    const x = f32x4.pmin(f32x4.pmax(f32x4.neg(v128.load(at)), f32x4.splat(-30)), f32x4.splat(30));
    // exp(x) = 2ⁿ · exp(r), where |r| ≤ ln 2 / 2 and six terms of the series are enough.
    const n = f32x4.nearest(f32x4.mul(x, f32x4.splat(<f32>Math.LOG2E)));
    const r = f32x4.sub(x, f32x4.mul(n, f32x4.splat(<f32>Math.LN2)));
    let sum = f32x4.add(f32x4.mul(r, f32x4.splat(1.0 / 720)), f32x4.splat(1.0 / 120));
    sum = f32x4.add(f32x4.mul(sum, r), f32x4.splat(1.0 / 24));
    sum = f32x4.add(f32x4.mul(sum, r), f32x4.splat(1.0 / 6));
    sum = f32x4.add(f32x4.mul(sum, r), f32x4.splat(0.5));
    sum = f32x4.add(f32x4.mul(sum, r), one);
    sum = f32x4.add(f32x4.mul(sum, r), one);
    // Adding 1.5 · 2²³ leaves n in the low bits.
    const power = i32x4.shl(f32x4.add(n, f32x4.splat(12582912)), 23);
    v128.store(at, f32x4.div(one, f32x4.add(one, i32x4.add(sum, power))));
  }
}

/** Multiplies each delta by the slope of the logistic function, from the value that it gave. */
export function sigmoidSlope(deltas: usize, outputs: usize, count: usize): void {
  for (let at: usize = 0; at < count * 4; at += 16) {
    const output = v128.load(outputs + at);
    v128.store(deltas + at, f32x4.mul(v128.load(deltas + at), f32x4.mul(output, f32x4.sub(f32x4.splat(1), output))));
  }
}

/** Adds floats to doubles, and zeroes the floats: short sums are quick in floats, and long ones need doubles. */
export function flush(floats: usize, doubles: usize, count: usize): void {
  for (let from = floats, to = doubles, end = floats + count * 4; from < end; from += 16, to += 32) {
    v128.store(to, f64x2.add(v128.load(to), f64x2.promote_low_f32x4(v128.load64_zero(from))));
    v128.store(to, f64x2.add(v128.load(to, 16), f64x2.promote_low_f32x4(v128.load64_zero(from, 8))), 16);
    v128.store(from, f32x4.splat(0));
  }
}

/**
 * For each listed row and each listed feature, adds the row's four statistics to the cell of its bin. A cell is
 * `groups` vectors wide, and `rowGroups` says which of them a row adds to.
 */
export function addHistogram(
  bins: usize,
  width: usize,
  rows: usize,
  count: usize,
  statistics: usize,
  rowGroups: usize,
  groups: usize,
  features: usize,
  featureCount: usize,
  binCount: usize,
  out: usize,
): void {
  const cell = groups * 16;
  const step = binCount * cell;
  for (let at = rows, end = rows + count * 4; at < end; at += 4) {
    const row = <usize>load<u32>(at);
    const adding = v128.load(statistics + row * 16);
    const own = bins + row * width;
    let base = out + <usize>load<u8>(rowGroups + row) * 16;
    for (let feature = features, last = features + featureCount * 4; feature < last; feature += 4, base += step) {
      const to = base + <usize>load<u8>(own + <usize>load<u32>(feature)) * cell;
      v128.store(to, f32x4.add(v128.load(to), adding));
    }
  }
}

/** The same for all features and one group, which is the whole of boosting's work. */
export function addFullHistogram(
  bins: usize,
  width: usize,
  rows: usize,
  count: usize,
  statistics: usize,
  binCount: usize,
  out: usize,
): void {
  const step = binCount * 16;
  for (let at = rows, end = rows + count * 4; at < end; at += 4) {
    const row = <usize>load<u32>(at);
    const adding = v128.load(statistics + row * 16);
    let own = bins + row * width;
    let base = out;
    const last = own + width;
    for (; own + 4 <= last; own += 4, base += 4 * step) {
      const a = base + ((<usize>load<u8>(own)) << 4);
      const b = base + step + ((<usize>load<u8>(own, 1)) << 4);
      const c = base + 2 * step + ((<usize>load<u8>(own, 2)) << 4);
      const d = base + 3 * step + ((<usize>load<u8>(own, 3)) << 4);
      v128.store(a, f32x4.add(v128.load(a), adding));
      v128.store(b, f32x4.add(v128.load(b), adding));
      v128.store(c, f32x4.add(v128.load(c), adding));
      v128.store(d, f32x4.add(v128.load(d), adding));
    }
    for (; own < last; own++, base += step) {
      const to = base + ((<usize>load<u8>(own)) << 4);
      v128.store(to, f32x4.add(v128.load(to), adding));
    }
  }
}

/** Moves the rows whose bin is at most `limit` to the front, keeping order on both sides, and gives their number. */
export function partition(column: usize, width: usize, rows: usize, count: usize, limit: u32, spare: usize): usize {
  let left = rows;
  let right = spare;
  for (let at = rows, end = rows + count * 4; at < end; at += 4) {
    const row = load<u32>(at);
    // Writing to both sides saves a branch that could not be predicted.
    const goesLeft = (<usize>(<u32>load<u8>(column + <usize>row * width) <= limit)) << 2;
    store<u32>(left, row);
    store<u32>(right, row);
    left += goesLeft;
    right += 4 - goesLeft;
  }
  memory.copy(left, spare, right - spare);
  return (left - rows) >> 2;
}
