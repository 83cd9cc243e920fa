//! Monte Carlo experiments, summaries and verdicts for varcoef.
