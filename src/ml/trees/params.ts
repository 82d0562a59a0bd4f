import * as z from 'zod';

export const treeParams = {
  maxDepth: z.int().min(0).max(30),
  maxBins: z.int().min(2).max(256),
  minInstancesPerNode: z.int().min(1),
  minInfoGain: z.number().min(0),
};

export const treeDefaults = { maxDepth: 5, maxBins: 32, minInstancesPerNode: 1, minInfoGain: 0 };

/** `auto` is gini for classes, and variance for a regression. */
export const impurity = z.enum(['auto', 'gini', 'entropy', 'variance']);

/** A name, a share of the features up to 1, or a count of them. Spark takes the numbers as text, so text works too. */
export const featureSubsetStrategy = z.union([
  z.enum(['auto', 'all', 'sqrt', 'log2', 'onethird']),
  z.number().gt(0),
  z.string().regex(/^(0?\.0*[1-9]\d*|[1-9]\d*(\.0+)?)$/),
]);

export function subsetSize(strategy: string | number, width: number, auto: string): number {
  const named: Record<string, number> = {
    all: width,
    sqrt: Math.sqrt(width),
    log2: Math.log2(width),
    onethird: width / 3,
  };
  const isShare = Number(strategy) <= 1 && strategy !== '1';
  const size = named[strategy === 'auto' ? auto : strategy] ?? Number(strategy) * (isShare ? width : 1);
  return Math.max(1, Math.min(width, Math.ceil(size)));
}
