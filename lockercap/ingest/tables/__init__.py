"""One reader for each input table, and the schema that they share."""
