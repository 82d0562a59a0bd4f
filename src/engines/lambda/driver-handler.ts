import { randomUUID } from 'node:crypto';
import { Logger } from '@aws-lambda-powertools/logger';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { SQSEvent } from 'aws-lambda';
import { MB } from '../../common/quantities.js';
import { systemClock } from '../../runtime/clock.js';
import { requestHandler } from './client-config.js';
import type { DeployedJobs } from './deployed-jobs.js';
import { Dispatcher, type DispatcherPorts } from './dispatcher.js';
import { createLambdaInvoker } from './lambda-invoker.js';
import { createS3Client, S3Store } from './s3-store.js';
import { type DriverSettings, SETTINGS_VARIABLE } from './settings.js';

export function createDriverHandler(jobs: DeployedJobs): (event: SQSEvent) => Promise<void> {
  const settings: DriverSettings = JSON.parse(process.env[SETTINGS_VARIABLE] as string);
  const store = new S3Store(`s3://${settings.bucket}`, createS3Client());
  const queue = new SQSClient({ requestHandler: requestHandler(30_000), useQueueUrlAsEndpoint: false });
  const logger = new Logger({ serviceName: 'mayfly-driver' });
  const ports: DispatcherPorts = {
    store,
    jobs,
    clock: systemClock,
    invoker: createLambdaInvoker({
      functions: settings.functions,
      concurrency: settings.workers,
      timeoutSeconds: settings.workerSeconds,
      resources: { memoryBytes: settings.workerMemoryMb * MB, diskBytes: settings.workerDiskMb * MB },
    }),
    headUpload: (key, versionId) => store.head(key, versionId),
    async send(message) {
      await queue.send(new SendMessageCommand({ QueueUrl: settings.queueUrl, MessageBody: JSON.stringify(message) }));
    },
    log: (message, fields) => logger.info(message, fields),
  };
  return async ({ Records }) => {
    // The driver keeps its own time, since emulators do not count down.
    const dispatcher = new Dispatcher(ports, {
      id: randomUUID(),
      startedAt: Date.now(),
      seconds: settings.driverSeconds,
    });
    for (const { body } of Records) await dispatcher.handle(body);
  };
}
