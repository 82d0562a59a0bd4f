// @ts-check
import { runNode } from './prepare-checkout.js';

const endpoint = process.env.AWS_ENDPOINT_URL ?? 'http://127.0.0.1:4566';
// The suite deploys and uploads, so it must never be pointed at an account.
if (!/^(127(\.\d+){3}|\[::1\]|localhost|localhost\.localstack\.cloud)$/.test(new URL(endpoint).hostname)) {
  console.error(`AWS_ENDPOINT_URL is ${endpoint}, which is not on this machine. Point it at a local emulator.`);
  process.exit(2);
}
const answers = await fetch(endpoint, { signal: AbortSignal.timeout(5000) }).then(Boolean, () => false);
if (!answers) {
  console.error(`Nothing answers at ${endpoint}. Start LocalStack with: docker compose up --detach --wait`);
  process.exit(2);
}
const env = { ...process.env, MAYFLY_TEST_ENDPOINT: endpoint };
process.exit(runNode(['scripts/test.js', 'test/emulator/stack.test.ts', ...process.argv.slice(2)], { env }));
