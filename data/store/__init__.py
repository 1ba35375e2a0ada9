"""The Parquet record and its DuckDB views."""
