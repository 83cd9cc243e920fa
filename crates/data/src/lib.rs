//! Parquet and CSV files for varcoef.
