"""Cells out of CSV, Excel and Parquet files, and numbers out of cells."""
