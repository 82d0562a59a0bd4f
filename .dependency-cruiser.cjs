const layer = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });
const outside = (name, allowed, to) => ({ name, severity: 'error', from: { pathNot: allowed }, to: { path: to } });

const ENTRIES = '^(src/cli/|src/(index|define|library)\\.|functions/|infra/|jobs/)';

/** Imports point one way: entry points → engines → stages, serve, report → runtime, sql, input, ml, job → common. */
module.exports = {
  forbidden: [
    layer('engines-know-no-entry-point', '^src/engines/', ENTRIES),
    layer('stages-know-no-engine', '^src/(stages|serve|report)/', `${ENTRIES}|^src/engines/`),
    layer(
      'foundations-know-no-stage',
      '^src/(runtime|sql|input|ml|job)/',
      `${ENTRIES}|^src/(engines|stages|serve|report)/`,
    ),
    layer('runtime-knows-only-tasks', '^src/runtime/', '^src/(sql|input|ml|job)/'),
    layer('ml-does-no-io', '^src/ml/', '^src/(runtime|sql|job)/|^(node:)?(fs|net|http|child_process)|@duckdb'),
    layer('common-is-the-floor', '^src/common/', '^(src/(?!common/)|functions/|infra/|jobs/)'),
    layer('jobs-use-the-public-api', '^jobs/(?!samples/)', '^src/(?!index\\.ts)'),
    outside('only-engines-use-the-sdk', '^src/engines/', 'node_modules/@aws-sdk/'),
    outside('only-infra-uses-the-cdk', '^infra/', 'node_modules/(aws-cdk-lib|constructs)/'),
    {
      name: 'no-cycles',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
