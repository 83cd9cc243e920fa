//! Data-generating processes and random streams for varcoef.
