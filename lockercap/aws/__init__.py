"""The nightly run on AWS: the S3 bucket, the DynamoDB plans table, and the Step Functions steps that fill them."""
