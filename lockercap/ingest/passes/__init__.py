"""The passes that read a log of any size: split into shards, trace across shards, assemble each shard."""
