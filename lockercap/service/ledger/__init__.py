"""The ledger: the live record of what each locker holds and expects, in DynamoDB or in memory."""
