"""What the path of a file in a table's folder says: whether it holds rows, and the columns that its folders give."""

from __future__ import annotations

import re
from urllib.parse import unquote

_TEXT = "csv|tsv|txt|json|jsonl|ndjson"
_PACKED = "gz|gzip|bz2|xz|zst|zstd|snappy|lz4"
DATA_SUFFIX = re.compile(
    rf"(\.({_TEXT}|parquet|tar))?\.({_PACKED})|\.({_TEXT}|parquet|parq|pq|xlsx|xlsm|xls|ods|zip|orc|avro)", re.I
)
"""Files with these endings are opened. Those in a format that we cannot read are then refused, and not passed over."""

_SUFFIX = re.compile(r"\.(?!c[0-9]{3}$)[^\W\d][^\W_]{0,11}$|~$")
"""Spark's .c000 is no file type, and nor is what follows a dot in the name of a Firehose stream."""
_MARKER = re.compile(
    r"_success|_(common_)?metadata|_(started|committed)_\w+|\..*\.crc|.*_\$folder\$|.*\.(csv|txt)\.metadata"
    r"|\.ds_store|\._.*|thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#|\.(git)?keep|\.gitignore",
    re.I,
)
_ABOUT_THE_DATA = re.compile(r"(.*[-_])?manifest(\.json|\.csv)?|(schema|metadata)\.json|(readme|license)(\.txt)?", re.I)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def is_marker(path: str) -> bool:
    """Whether it is one of the files that Spark, Athena, editors and desktops leave, which never hold rows."""
    return bool(_MARKER.fullmatch(path.rpartition("/")[2]))


def is_hidden(path: str) -> bool:
    """Whether the file or a folder on its path starts with . or _. As in Spark, a folder _key=value does not count."""
    return any(step.startswith(".") or (step.startswith("_") and "=" not in step) for step in path.split("/"))


def is_part(path: str) -> bool:
    """Whether a file is read as rows of the table. `path` starts inside the table's folder."""
    file = path.rpartition("/")[2]
    suffix = _SUFFIX.search(file)
    is_data = not suffix or bool(DATA_SUFFIX.fullmatch(suffix[0]))
    return is_data and not (is_marker(file) or is_hidden(path) or _ABOUT_THE_DATA.fullmatch(file))


def partition_columns(path: str) -> dict[str, str]:
    """The column and the cell that each folder named key=value gives to the rows of a file below it."""
    pairs = (step.partition("=") for step in path.split("/")[:-1])
    return {
        _unescaped(key): "" if value == _NULL_PARTITION else _unescaped(value)
        for key, equals, value in pairs
        if key and equals
    }


def _unescaped(text: str) -> str:
    return unquote(text, errors="surrogateescape")
