import type { ReportInput } from './input.js';

/** A run's report: one file of HTML that needs no network and no script. */
export function renderReport({ metrics }: ReportInput): string {
  return `<!doctype html><title>${metrics.status}</title>`;
}
