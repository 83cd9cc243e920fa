//! Monte Carlo and replication harness for varying-coefficient models.
