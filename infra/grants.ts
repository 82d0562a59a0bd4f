import { type IRole, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';

/** The top folders of the bucket in which a role may read, write and delete. */
export interface Reach {
  read: string[];
  write?: string[];
  delete?: string[];
}

const ACTIONS: Record<keyof Reach, string[]> = {
  read: ['s3:GetObject', 's3:GetObjectVersion'],
  write: ['s3:PutObject', 's3:AbortMultipartUpload'],
  delete: ['s3:DeleteObject'],
};

export function allow(role: IRole, actions: string[], resources: string[], conditions?: Record<string, unknown>): void {
  role.addToPrincipalPolicy(new PolicyStatement({ actions, resources, conditions }));
}

export function allowInBucket(role: IRole, bucket: IBucket, reach: Reach): void {
  // Without the right to list, S3 answers 403 for a key that is not there.
  allow(role, ['s3:ListBucket'], [bucket.bucketArn]);
  for (const [kind, folders] of Object.entries(reach) as [keyof Reach, string[]][]) {
    allow(
      role,
      ACTIONS[kind],
      folders.map((folder) => bucket.arnForObjects(`${folder}/*`)),
    );
  }
}
