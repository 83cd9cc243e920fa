//! How a point of the grid summarises its outcome.

use varcoef_syntax::{Result, Settings};

use super::point::Point;
use crate::retired;
use crate::summary::Summary;

impl Point<'_> {
    /// The summary that the name of an `outcome` means, unless it is a p-value. The mean of true and false is a rate.
    fn implied_summary(&self, outcome: &str) -> Summary {
        if self.has_median_default && retired::had_median(outcome) {
            Summary::Median
        } else if outcome.split(['_', '.']).any(|word| word.eq_ignore_ascii_case("rmse")) {
            Summary::RootMeanSquare
        } else {
            Summary::Mean
        }
    }

    pub fn summary(&self, settings: &Settings, outcome: &str) -> Result<Summary> {
        let level = settings.number("level").unwrap_or_default();
        let refuse = |name, message: String| Err(self.place_of(&[name, "summary"]).error(message));
        Ok(match (settings.text("summary").as_str(), outcome.starts_with("p_")) {
            _ if self.process.is_none() => Summary::Value,
            ("mean", _) => Summary::Mean,
            ("root-mean-square", _) => Summary::RootMeanSquare,
            ("", false) => self.implied_summary(outcome),
            ("median", _) => Summary::Median,
            ("sd", _) => Summary::Sd,
            ("variance", _) => Summary::Variance,
            ("se-over-sd", _) => {
                match self.position("se").filter(|_| ["estimate", "bias"].contains(&outcome)) {
                    Some(standard_error) => Summary::SeOverSd(standard_error),
                    None => {
                        let needs = "a method with standard errors, and the outcome `estimate` or `bias`";
                        return refuse("summary", format!("`se-over-sd` needs {needs}"));
                    }
                }
            }
            ("quantile", _) => {
                let given = self.for_summary("probability").and(settings.number("probability").ok());
                match given.filter(|probability| *probability < 1.0) {
                    Some(probability) => Summary::Quantile(probability),
                    None => return refuse("probability", "a quantile needs a `probability` below 1".into()),
                }
            }
            (_, false) => {
                return refuse(
                    "summary",
                    format!("a rejection rate needs a p-value, and `{outcome}` is none"),
                );
            }
            (_, true) if level >= 1.0 => {
                return refuse("level", format!("`level` is a proportion below 1, not {level}"));
            }
            ("size-adjusted-power", true) => Summary::SizeAdjustedPower(level),
            (_, true) => Summary::RejectionRate(level, self.method.rejection(&self.tuning(settings))),
        })
    }
}
