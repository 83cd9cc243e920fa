//! What each sieve test decides between, in words.

use varcoef_models::sieve::Trend;

use super::specification::Kind;
use crate::{Hypotheses, Names, Role};

pub(super) fn of_the_paper(kind: Kind, names: &Names) -> Hypotheses {
    let (null, alternative) = match kind {
        Kind::Joint => {
            ("is the same for all units and periods, with no trend", "some differ between units or over time")
        }
        Kind::Stability => (
            "may differ between units but not over time, with no trend",
            "some change over time, or a unit has a trend",
        ),
        Kind::Homogeneity => (
            "follows a path over time that all units share, as does the trend",
            "the paths differ between units",
        ),
        Kind::TwoWay => (
            "is the same for all units and periods, beside period effects",
            "some differ between units or over time, or a unit has its own trend",
        ),
    };
    Hypotheses::new(format!("each coefficient ({}) {null}", names.listed(Role::Regressor)), alternative)
}

/// With another `trend`, or with only the `tested` positions in `x` under test.
pub(super) fn with_additions(
    kind: Kind,
    names: &Names,
    trend: Trend,
    tested: Option<&[usize]>,
) -> Hypotheses {
    let (claim, denial) = match kind {
        Kind::Joint | Kind::TwoWay => {
            ("is the same for all units and periods", "some differ between units or over time")
        }
        Kind::Stability => ("may differ between units but not over time", "some change over time"),
        Kind::Homogeneity => {
            ("follows a path over time that all units share", "the paths differ between units")
        }
    };
    let has_own_trends = tested.is_some() && trend != Trend::Absent;
    let beside = match (kind == Kind::TwoWay, has_own_trends, trend == Trend::Absent) {
        (true, true, _) => "beside period effects and a smooth trend for each unit",
        (true, false, _) => "beside period effects",
        (false, true, _) => "beside a smooth trend for each unit",
        (false, false, true) => "with no trend",
        (false, false, false) => "beside a smooth trend that all units share",
    };
    let regressors = names.of(Role::Regressor);
    let listed = |is_tested: bool| {
        let positions =
            (0..regressors.len()).filter(|k| tested.is_none_or(|tested| tested.contains(k)) == is_tested);
        positions.map(|k| regressors[k].as_str()).collect::<Vec<_>>().join(", ")
    };
    let others = match listed(false) {
        free if free.is_empty() => free,
        free => format!("; the others ({free}) may differ between units and over time"),
    };
    let of_trends = match (has_own_trends, kind != Kind::TwoWay && trend == Trend::Absent) {
        (true, _) => "",
        (false, true) => ", or a unit has a trend",
        (false, false) => ", or a unit has its own trend",
    };
    Hypotheses::new(
        format!("each tested coefficient ({}) {claim}, {beside}{others}", listed(true)),
        format!("{denial}{of_trends}"),
    )
}
