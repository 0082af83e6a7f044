"""`lockercap init`: infers the column mapping of an unknown export, and drafts its `lockercap.toml`.

`export` samples the rows, and `profiles` types each column. `time_columns`, `label_columns`, `event_log` and
`locker_tables` choose a column for each canonical one: headers suggest, and values decide. `toml_writer` writes it out.
"""
