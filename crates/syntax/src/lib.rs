//! Expressions, parameters and located errors for varcoef's TOML files.
