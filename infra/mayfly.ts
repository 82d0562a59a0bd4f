import { CfnOutput, Duration, RemovalPolicy, Size, Stack } from 'aws-cdk-lib';
import { Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Architecture,
  type FunctionOptions,
  Function as LambdaFunction,
  RecursiveLoop,
  Runtime,
} from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { BlockPublicAccess, Bucket, BucketEncryption, EventType } from 'aws-cdk-lib/aws-s3';
import { SqsDestination } from 'aws-cdk-lib/aws-s3-notifications';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { type DriverSettings, type QueueMessage, SETTINGS_VARIABLE } from '../src/engines/lambda/settings.js';
import { functionCode } from './function-code.js';

/**
 * The defaults fit a new AWS account, which may allow only 10 functions at once and 3,008 MB for each: two drivers
 * and their four workers each make ten. Nothing is reserved.
 */
export interface MayflyProps {
  /** The folder whose `.ts`, `.js`, `.json` and `.yaml` files are deployed as jobs. By default, the reference jobs. */
  readonly jobs?: string;
  /** @default Architecture.X86_64 */
  readonly architecture?: Architecture;
  /** Runs under way at once, from 2 to 1,000. Further uploads wait in the queue. @default 2 */
  readonly maximumConcurrency?: number;
  /** Tasks under way at once in each run. @default 4 */
  readonly workers?: number;
  /** @default 2 GiB */
  readonly workerMemory?: Size;
  /** @default 4 GiB */
  readonly workerDisk?: Size;
  /** @default 15 minutes */
  readonly workerTimeout?: Duration;
  /** How long one driver works before it hands the run to the next. @default 15 minutes */
  readonly driverTimeout?: Duration;
  /** How long a run's commits and shuffle files, which hold copies of its data, are kept. @default 7 days */
  readonly workRetention?: Duration;
}

const DAY = Duration.days(1);
const LONGEST = Duration.minutes(15);

/** A bucket that runs jobs on the files that are uploaded to it. */
export class Mayfly extends Construct {
  readonly bucket: Bucket;

  constructor(scope: Construct, id: string, props: MayflyProps = {}) {
    super(scope, id);
    const {
      architecture = Architecture.X86_64,
      maximumConcurrency = 2,
      workers = 4,
      workRetention = Duration.days(7),
    } = props;
    const {
      workerMemory = Size.gibibytes(2),
      workerDisk = Size.gibibytes(4),
      workerTimeout = LONGEST,
      driverTimeout = LONGEST,
    } = props;
    if (!Number.isInteger(workers) || workers < 1)
      throw new Error(`workers must be a whole number from 1 up, not ${workers}.`);

    this.bucket = new Bucket(this, 'Bucket', {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      // A run reads one version of its upload, whatever is written to that key later.
      versioned: true,
      removalPolicy: RemovalPolicy.RETAIN,
      lifecycleRules: [
        { id: 'work', prefix: 'work/', expiration: workRetention, noncurrentVersionExpiration: DAY },
        { id: 'leases', prefix: 'active/', noncurrentVersionExpiration: DAY },
        { id: 'leftovers', abortIncompleteMultipartUploadAfter: DAY, expiredObjectDeleteMarker: true },
      ],
    });

    const secure = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true, retentionPeriod: Duration.days(14) };
    const queue = new Queue(this, 'Queue', {
      ...secure,
      visibilityTimeout: driverTimeout.plus(Duration.seconds(30)),
      deadLetterQueue: { queue: new Queue(this, 'DeadLetters', secure), maxReceiveCount: 10 },
    });
    this.bucket.addEventNotification(EventType.OBJECT_CREATED, new SqsDestination(queue), { prefix: 'input/' });
    new Rule(this, 'Sweep', {
      description: 'Wakes the runs whose driver died.',
      schedule: Schedule.rate(Duration.minutes(5)),
      targets: [new SqsQueue(queue, { message: RuleTargetInput.fromObject({ type: 'sweep' } satisfies QueueMessage) })],
    });

    const code = functionCode(architecture, props.jobs);
    const define = (name: string, options: FunctionOptions): LambdaFunction => {
      const logGroup = new LogGroup(this, `${name}Logs`, {
        retention: RetentionDays.ONE_MONTH,
        removalPolicy: RemovalPolicy.DESTROY,
      });
      const role = new Role(this, `${name}Role`, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
      logGroup.grantWrite(role);
      // Without the right to list, S3 answers 403 for a key that is not there.
      role.addToPolicy(new PolicyStatement({ actions: ['s3:ListBucket'], resources: [this.bucket.bucketArn] }));
      return new LambdaFunction(this, name, {
        code,
        handler: `${name.toLowerCase()}.handler`,
        runtime: Runtime.NODEJS_24_X,
        architecture,
        role,
        logGroup,
        // A long run is one chain of hand-overs, which Lambda would cut at 16. The driver has a bound of its own.
        recursiveLoop: RecursiveLoop.ALLOW,
        ...options,
      });
    };
    const [map, reduce] = ['Map', 'Reduce'].map((name) => {
      const worker = define(name, {
        memorySize: workerMemory.toMebibytes(),
        ephemeralStorageSize: workerDisk,
        timeout: workerTimeout,
      });
      this.allow(worker, ['s3:GetObject', 's3:GetObjectVersion'], ['input', 'work']);
      this.allow(worker, ['s3:PutObject', 's3:AbortMultipartUpload'], ['work']);
      return worker;
    });

    const settings: DriverSettings = {
      bucket: this.bucket.bucketName,
      queueUrl: queue.queueUrl,
      functions: { map: map.functionName, reduce: reduce.functionName },
      driverSeconds: driverTimeout.toSeconds(),
      workers,
      workerSeconds: workerTimeout.toSeconds(),
      workerMemoryMb: workerMemory.toMebibytes(),
      workerDiskMb: workerDisk.toMebibytes(),
    };
    // 1,769 MB is one whole processor, which planning and the steps between rounds of training need.
    const driver = define('Driver', {
      memorySize: 1769,
      timeout: driverTimeout,
      environment: { [SETTINGS_VARIABLE]: Stack.of(this).toJsonString(settings) },
    });
    this.allow(driver, ['s3:GetObject', 's3:GetObjectVersion'], ['input', 'jobs', 'work', 'active', 'results']);
    this.allow(driver, ['s3:PutObject', 's3:AbortMultipartUpload'], ['work', 'active', 'results']);
    this.allow(driver, ['s3:DeleteObject'], ['active']);
    driver.addToRolePolicy(
      new PolicyStatement({ actions: ['lambda:InvokeFunction'], resources: [map.functionArn, reduce.functionArn] }),
    );
    queue.grantSendMessages(driver);
    driver.addEventSource(new SqsEventSource(queue, { batchSize: 1, maxConcurrency: maximumConcurrency }));

    const address = `s3://${this.bucket.bucketName}`;
    this.output('Bucket', this.bucket.bucketName, "Mayfly's bucket. It is kept when the stack is destroyed.");
    this.output('UploadTo', `${address}/input/<job>/`, 'A file that is uploaded here starts a run of that job.');
    this.output(
      'Results',
      `${address}/results/<job>/latest.json`,
      "Names the job's newest run, whose folder is beside it.",
    );
  }

  private allow(fn: LambdaFunction, actions: string[], prefixes: string[]): void {
    fn.addToRolePolicy(
      new PolicyStatement({ actions, resources: prefixes.map((prefix) => this.bucket.arnForObjects(`${prefix}/*`)) }),
    );
  }

  /** Keys have the construct's path before them, so that one stack can hold several. */
  private output(name: string, value: string, description: string): void {
    const path = this.node.path.slice(Stack.of(this).node.path.length).replace(/[^A-Za-z0-9]/g, '');
    new CfnOutput(this, `${name}Output`, { key: `${path}${name}`, value, description });
  }
}
