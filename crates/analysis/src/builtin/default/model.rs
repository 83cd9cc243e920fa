//! From a sample to the default model's data, with what a method's name absorbs.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::smooth::{Coefficient, Data, Effect, FEWEST_CLUSTERS, Fit, Model, cross_section_means};
use varcoef_syntax::{Message, Parameter, message};

use crate::builtin::multiway::effects::Effects;
use crate::builtin::shared::{DEPENDENCE, INTERCEPT, Own, check_periods, listed, terms};
use crate::{
    Choices, Derived, Description, Details, Needs, Procedure, Refusal, Request, Role, SettingsReader,
    Structure, Term,
};

/// Beside estimated factors, the units always have effects.
const HAS_PERIOD_EFFECTS: Choices<bool> =
    Choices::new("effects", &[("unit", false), ("none", false), ("time", true), ("two-way", true)]);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Absorbed {
    /// The rows are one series.
    Nothing,
    Effects,
    /// Each unit's loadings on the cross-section means.
    Means,
    /// The same, and each unit has curves of its own.
    MeansInEachUnit,
    /// Additive effects and estimated factors.
    Factors,
    /// Unit effects, and z is the time.
    UnitsOverTime,
}

impl Absorbed {
    /// A method with the settings and the roles of its model.
    pub fn description(self, name: &'static str, title: &'static str) -> Description {
        let (structure, own, roles): (_, _, &[Role]) = match self {
            Self::Nothing => (Structure::Series, vec![], &[]),
            Self::Effects => (Structure::Effects, vec![Effects::parameter()], &[Role::Effect]),
            Self::Means | Self::MeansInEachUnit => (
                Structure::Panel,
                vec![Parameter::count("mean_lags", 0, 0, 1000)],
                &[Role::Common, Role::Proxy],
            ),
            Self::Factors => {
                let factors = Parameter::count("factors", 0, 0, 1000).without_default();
                (
                    Structure::Panel,
                    vec![HAS_PERIOD_EFFECTS.parameter(), factors],
                    &[Role::Common, Role::Effect],
                )
            }
            Self::UnitsOverTime => (Structure::OverTime, vec![], &[]),
        };
        let moderators = if self == Self::UnitsOverTime { 0..=0 } else { 1..=usize::MAX };
        let parameters = [own, vec![INTERCEPT.parameter(), DEPENDENCE.parameter()]].concat();
        let mut description = Description::new(name, title, Needs::new(structure, moderators), parameters);
        description.procedure = Some(Procedure::Default);
        description.roles = [roles, &[Role::Control, Role::Weight, Role::Cluster]].concat();
        if self == Self::Effects {
            description.not_on_data = vec![("effects", Role::Effect.name())];
        }
        description
    }
}

/// For the methods that take no effect but the unit's and the time's, the setting that a user's effects stand for.
pub(super) fn additive_effects(
    request: &Request,
    settings: &SettingsReader,
) -> Result<Option<Derived>, Message> {
    if HAS_PERIOD_EFFECTS.read_if_any(settings).is_none() {
        return Ok(None);
    } else if let Some((other, _)) = request.effects.iter().find(|effect| effect.1.is_none()) {
        return Err(message!(
            Role::Effect,
            format!(": beside estimated factors these are the unit and the time, not `{other}`")
        ));
    }
    let has_time = request.effects.iter().any(|effect| effect.1 == Some(Role::Time));
    Ok(has_time.then(|| Derived::new(Role::Effect.name(), "effects", "two-way")))
}

/// The model's settings.
pub(super) struct Smooth {
    pub absorbed: Absorbed,
    pub effects: Option<Effects>,
    has_period_effects: bool,
    mean_lags: usize,
    factors: Option<usize>,
    pub model: Model,
}

/// Some of a sample's rows, as the model takes them.
pub(super) struct Taken {
    pub data: Data,
    /// Their positions in the sample.
    pub rows: Vec<usize>,
}

impl Smooth {
    pub fn read(absorbed: Absorbed, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let mut model = Model::default();
        model.lacks_intercept = !INTERCEPT.read(settings);
        model.is_independent = !DEPENDENCE.read(settings);
        let smooth = Self {
            absorbed,
            effects: (absorbed == Absorbed::Effects).then(|| Effects::read(settings, shape)).transpose()?,
            has_period_effects: absorbed == Absorbed::Factors && HAS_PERIOD_EFFECTS.read(settings),
            mean_lags: settings.count_if_any("mean_lags").unwrap_or(0),
            factors: settings.count_if_any("factors"),
            model,
        };
        if let (Absorbed::Means, Own::Parameters(loadings)) = (absorbed, smooth.own(shape)) {
            check_periods(shape, loadings + 1, "a unit's regression on the cross-section means")?;
        }
        Ok(smooth)
    }

    /// The intercept, if there is one, and the regressors.
    pub fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, !self.model.lacks_intercept)
    }

    /// The coefficients that the setting `name` lists.
    pub fn listed(
        &self,
        settings: &SettingsReader,
        shape: &Shape,
        name: &'static [&'static str; 1],
    ) -> Result<Vec<Coefficient>, Refusal> {
        let terms = self.terms(shape);
        let positions = listed(settings, shape, !self.model.lacks_intercept, name)?;
        Ok(positions.into_iter().map(|position| coefficient(terms[position])).collect())
    }

    /// What it fits for each unit alone.
    pub fn own(&self, shape: &Shape) -> Own {
        let means = shape.regressors + shape.states + shape.controls + shape.proxies;
        match (&self.effects, self.absorbed) {
            (Some(effects), _) => Own::Effects(effects.clone()),
            (_, Absorbed::Means) => Own::Parameters(1 + shape.factors + means * (1 + self.mean_lags)),
            _ => Own::Parameters(1),
        }
    }

    pub fn bytes_per_row(&self, shape: &Shape) -> usize {
        let curves = (1 + shape.regressors + shape.controls) * shape.states.max(1);
        400 + 80 * curves + 300 * shape.regressors * shape.states.max(1)
    }

    pub fn take(&self, sample: &Sample) -> Taken {
        let mut data = Data::default();
        data.response.clone_from(&sample.y);
        data.regressors.clone_from(&sample.x);
        data.moderators.clone_from(&sample.z);
        data.controls.clone_from(&sample.controls);
        data.weights.clone_from(&sample.weights);
        data.clusters.clone_from(&sample.clusters);
        data.unit.clone_from(&sample.unit);
        if !sample.calendar.is_empty() {
            data.period.clone_from(&sample.period);
        }
        let by_row =
            |by_period: &[f64]| sample.period.iter().map(|&period| by_period[period]).collect::<Vec<f64>>();
        let mut loadings: Vec<Vec<f64>> = sample.factors.iter().map(|factor| by_row(factor)).collect();
        match self.absorbed {
            Absorbed::Nothing | Absorbed::Factors => {}
            Absorbed::UnitsOverTime => {
                data.moderators = vec![
                    sample.period.iter().map(|&t| (t + 1) as f64 / sample.shape.periods as f64).collect(),
                ];
            }
            Absorbed::Means | Absorbed::MeansInEachUnit => {
                for column in [&sample.x, &sample.z, &sample.controls, &sample.proxies].into_iter().flatten()
                {
                    let means = cross_section_means(&sample.period, column);
                    loadings.extend(
                        (0..=self.mean_lags).map(|lag| by_row(&lagged(&means, &sample.calendar, lag))),
                    );
                }
            }
            Absorbed::Effects => {
                let effects = self.effects.iter().flat_map(|effects| effects.labels(sample, false));
                data.effects = effects.map(|levels| Effect::new(levels, Vec::new())).collect();
                let indices = self.effects.iter().flat_map(|effects| effects.crossed(sample)).flatten();
                data.groupings = indices.filter(|index| is_cross_sectional(index, sample)).collect();
            }
        }
        let rows: Vec<usize> =
            (0..sample.y.len()).filter(|&row| loadings.iter().all(|mean| !mean[row].is_nan())).collect();
        if self.absorbed != Absorbed::Effects && sample.shape.family != Family::Series {
            data.effects.push(Effect::new(sample.unit.clone(), loadings));
        }
        if self.has_period_effects {
            data.effects.push(Effect::new(sample.period.clone(), Vec::new()));
        }
        Taken { data: if rows.len() < sample.y.len() { data.take(&rows) } else { data }, rows }
    }

    /// The fit of a `model`, and the number of any estimated factors.
    pub fn fit(&self, data: Data, model: &Model) -> varcoef_models::Result<(Fit, Option<usize>)> {
        match self.absorbed {
            Absorbed::Factors => {
                Fit::with_factors(data, model, self.factors).map(|(fit, count)| (fit, Some(count)))
            }
            _ => Ok((Fit::new(data, model)?, None)),
        }
    }

    /// What any result says of the model, where it `used` these rows of the sample.
    pub fn details(&self, sample: &Sample, used: &[usize], factors: Option<usize>) -> Details {
        let mut details = Details::default();
        details.chosen.extend(factors.map(|count| ("factors", count as f64)));
        details.chosen.extend((self.mean_lags > 0).then_some(("mean_lags", self.mean_lags as f64)));
        let has_units = sample.shape.units >= FEWEST_CLUSTERS && self.absorbed != Absorbed::MeansInEachUnit;
        details.is_clustered = has_units || !sample.clusters.is_empty();
        if used.len() < sample.y.len() {
            let mut reason =
                "a smoothing variable lies far out, beyond its middle 90% by half of that range".to_owned();
            if self.mean_lags > 0 {
                reason += ", or the lags of the means do not exist";
            }
            if self.absorbed == Absorbed::MeansInEachUnit {
                reason += ", or the unit's own rows cannot carry a curve";
            }
            let rows = (0..sample.y.len()).filter(|row| used.binary_search(row).is_err());
            details.left_out = Some((reason.into(), rows.collect()));
        }
        details
    }
}

impl Taken {
    /// The sample's rows that a `fit` of the data used.
    pub fn used(rows: &[usize], fit: &Fit) -> Vec<usize> {
        fit.used_rows().iter().map(|&row| rows[row]).collect()
    }
}

pub(super) fn coefficient(term: Term) -> Coefficient {
    match term {
        Term::Intercept | Term::Trend => Coefficient::Intercept,
        Term::Regressor(position) => Coefficient::Slope(position),
        Term::Control(position) => Coefficient::Control(position),
    }
}

/// Whether an index groups whole units, as the exporter does in a panel of country pairs.
fn is_cross_sectional(index: &[usize], sample: &Sample) -> bool {
    let neighbours = || {
        (1..index.len()).map(|row| (sample.unit[row] == sample.unit[row - 1], index[row] == index[row - 1]))
    };
    neighbours().all(|(in_unit, in_level)| in_level || !in_unit) && index != sample.unit
}

/// Each period's value from `lag` periods before it in the `calendar`, or NaN.
fn lagged(values: &[f64], calendar: &[usize], lag: usize) -> Vec<f64> {
    let earlier = |time: &usize| values.get(calendar.binary_search(&time.checked_sub(lag)?).ok()?).copied();
    calendar.iter().map(|time| earlier(time).unwrap_or(f64::NAN)).collect()
}
