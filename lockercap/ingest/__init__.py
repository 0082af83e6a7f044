"""Reads an operator's files into a checked `History`, with a report of what was repaired or set aside.

Data flows through the sub-packages in this order:

    config/     `lockercap.toml`: the settings, and the mapping of an export's columns
    sources/    which files, on disk or in S3, hold each table
    formats/    bytes -> text cells (CSV, JSON, Parquet, xlsx, archives)
    parsing/    text cells -> typed columns (headers, numbers, timestamps)
    tables/     typed columns -> rows of lockers, parcels and the other tables
    cleaning/   rows -> one consistent row for each request

Every step records its findings in quality/. passes/ drives the steps, so that a log of any size fits in memory:

    1. `read_network` reads the small tables, and divides the lockers into shards.
    2. `split_file`, the first pass, routes a file's rows to shards as `Piece`s, and returns its `Survey`.
    3. `trace` and `join_traces` find how the export ends, and which parcels changed lockers.
    4. `assemble`, the second pass, cleans one shard's pieces into its history.

`read_dataset`, `from_frames` and `open_shards` run all four on one machine. audit.py is behind `lockercap check`, and
drafting/ is behind `lockercap init`.
"""

from lockercap.ingest.dataset import Dataset, Shards, from_frames, open_shards, read_dataset
from lockercap.ingest.passes.assemble import assemble
from lockercap.ingest.passes.pieces import Piece
from lockercap.ingest.passes.split import split_file, split_files
from lockercap.ingest.passes.survey import Survey
from lockercap.ingest.passes.tracing import Trace, join_traces, trace
from lockercap.ingest.quality.report import Example, Finding, Quality, TableCount
from lockercap.ingest.sources.data_source import Source, open_source
from lockercap.ingest.sources.folders import Folder, LocalFolder, S3Folder
from lockercap.ingest.tables.network import Network, read_network

__all__ = [
    "Dataset",
    "Example",
    "Finding",
    "Folder",
    "LocalFolder",
    "Network",
    "Piece",
    "Quality",
    "S3Folder",
    "Shards",
    "Source",
    "Survey",
    "TableCount",
    "Trace",
    "assemble",
    "from_frames",
    "join_traces",
    "open_shards",
    "open_source",
    "read_dataset",
    "read_network",
    "split_file",
    "split_files",
    "trace",
]
