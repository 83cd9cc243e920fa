//! The default procedure: one fit and one test. A method's name chooses only what is absorbed and what is tested.

mod estimator;
mod hausman;
mod model;
mod null;
mod test;

use crate::Methods;
use estimator::Curves;
use model::Absorbed;
use test::{Kind, Specification};

pub(super) fn add(mut methods: Methods) -> Methods {
    let estimators = [
        ("local-linear", Absorbed::Nothing),
        ("profile", Absorbed::Effects),
        ("lccep", Absorbed::Means),
        ("lcce", Absorbed::MeansInEachUnit),
        ("spline", Absorbed::Factors),
        ("sieve", Absorbed::UnitsOverTime),
    ];
    for (name, absorbed) in estimators {
        let read = move |settings: &crate::SettingsReader, shape: &_| Curves::read(absorbed, settings, shape);
        methods = methods.with_estimator(Curves::description(name, absorbed), read);
    }
    let of_series =
        ["kernel-constancy", "fourier", "glr", "wald"].map(|name| (name, Absorbed::Nothing, Kind::Constancy));
    let of_panels = [
        ("varying", Absorbed::Effects, Kind::Constancy),
        ("linearity", Absorbed::Effects, Kind::Linearity),
        ("relevance", Absorbed::Effects, Kind::Relevance),
        ("hausman", Absorbed::Effects, Kind::Hausman),
        ("cce-constancy", Absorbed::Means, Kind::Constancy),
        ("spline-constancy", Absorbed::Factors, Kind::Constancy),
    ];
    for (name, absorbed, kind) in of_series.into_iter().chain(of_panels) {
        let read = move |settings: &crate::SettingsReader, shape: &_| {
            Specification::read(absorbed, kind, settings, shape)
        };
        methods = methods.with_test(Specification::description(name, absorbed, kind), read);
    }
    methods
}
