//! Tables and figures of varcoef's results.
