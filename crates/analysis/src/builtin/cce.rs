//! Common correlated effects, as Pesaran and as Cai, Fang and Xu publish them.

use std::ops::Range;

use varcoef_models::cce::{ConstancyTest, LinearFit, LocalFit};
use varcoef_models::{
    Caution, CurvePoint, Details, FEWEST_UNITS_TO_DRAW, FitRequest, Fitted, FittedCurve, Levels, Panel,
    Sample, Shape, Smoother, Term, Tested, Truth,
};

use super::shared::{
    Draws, NoSettings, Window, all_slopes, alone, check_periods, inner_quantiles, unless_all_are_short,
};
use crate::contract::{in_groups, scores_of};
use crate::{
    Context, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs, Procedure, Refusal, Role,
    Scores, Scoring, Structure, Test, Tuned, settings,
};

const NEEDS: Needs = Needs::new(Structure::Panel, 1..=1);

settings! {
    struct CceSettings {
        ..window: Window,
        ..draws: Draws,
        /// The principal components of the residuals that the bootstrap holds fixed.
        components: usize = count(0..=1000).with_default(2),
    }
}

pub(super) fn add(mut methods: Methods) -> Methods {
    for (name, title, is_mean_group) in [
        ("ccep", "Pooled common correlated effects (Pesaran)", false),
        ("ccemg", "Mean group of common correlated effects (Pesaran)", true),
    ] {
        let mut linear = description(name, title, Role::Control);
        linear.needs.moderators = 0..=0;
        linear.scoring = &["from", "to", "points"];
        if is_mean_group {
            linear.fewest_rows = |_, shape| fewest_rows(shape, shape.regressors + shape.controls);
        }
        methods = methods.with_estimator(linear, move |_: NoSettings, context| {
            check_length(context).map(|()| LinearCce { is_mean_group })
        });
    }
    for (name, title, is_by_unit) in [
        ("lcce", "LocalCce common correlated effects, unit by unit (Cai, Fang and Xu)", true),
        ("lccep", "Pooled local common correlated effects (Cai, Fang and Xu)", false),
    ] {
        let mut local = description(name, title, Role::Proxy).with_outcomes(&[
            "rmse",
            "bias",
            "coverage",
            "rmse_filled",
            "singular_share",
        ]);
        local.scoring = &["from", "to", "points", "filled_rows"];
        if is_by_unit {
            local.fewest_rows = |_, shape| fewest_rows(shape, 2 * shape.regressors + 1);
        }
        methods = methods.with_estimator(local, move |window, context| {
            check_length(context).map(|()| LocalCce { window, is_by_unit })
        });
    }
    let title = "Kernel test of constant coefficients under common factors (Cai, Fang and Xu)";
    let constancy = description("cce-constancy", title, Role::Proxy)
        .with_outcomes(&["p_bootstrap", "p_normal", "statistic", "bandwidth"])
        .with_default("c0", 1)
        .with_default("draws", 300);
    methods.with_test(constancy, CceConstancy::new)
}

/// A method that takes one `role` beside those of the whole family.
fn description(name: &'static str, title: &'static str, role: Role) -> Description {
    let description =
        Description::of(Procedure::Published, name, title, NEEDS, &[Role::Common, Role::Weight, role]);
    Description { fewest_rows: |_, shape| fewest_rows(shape, 1), ..description }
}

/// The columns on which each unit has loadings of its own: 1, the observed factors and the cross-section means.
fn proxies(shape: &Shape) -> usize {
    1 + shape.factors + shape.regressors + shape.controls + 1 + shape.proxies
}

fn check_length(Context { shape, .. }: &Context) -> Result<(), Refusal> {
    let columns = proxies(shape);
    check_periods(shape, columns + 1, &format!("projecting out {columns} factors and cross-section means"))
}

/// The rows that a unit needs to have this many `beyond` its proxies.
fn fewest_rows(shape: &Shape, beyond: usize) -> usize {
    unless_all_are_short(proxies(shape) + beyond, shape)
}

fn smoother(window: &Window, sample: &Sample, size: usize) -> Result<Smoother, Failure> {
    let first = window.smoother(&sample.z, size)?.factors().next();
    first.ok_or_else(|| Failure::new("the method needs a `z`"))
}

/// Each unit's true coefficients on the grid.
fn on_grid(sample: &Sample, &Scoring { from, to, points, .. }: &Scoring) -> Result<Truth, Failure> {
    let grid = |z: &Vec<f64>| match points {
        Some(count) => (0..count).map(|k| from + (to - from) * k as f64 / (count - 1) as f64).collect(),
        None => inner_quantiles(z),
    };
    Ok(Truth::at(sample, sample.z.iter().map(grid).collect())?)
}

/// `ccep` and `ccemg`.
struct LinearCce {
    is_mean_group: bool,
}

impl Tuned for LinearCce {}

impl Estimator for LinearCce {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = Panel::new(sample.clone())?;
        let fit = LinearFit::new(&panel, self.is_mean_group, 0)?;
        let intervals = if self.is_mean_group {
            "the spread of the units' own estimates"
        } else {
            "standard errors clustered by unit"
        };
        let mut fitted = Fitted::new(intervals, Details::default());
        fitted.details.is_clustered = true;
        fitted.details.left_out = fit.left_out("their unit's own regression is singular");
        if !self.is_mean_group && panel.units() < FEWEST_UNITS_TO_DRAW {
            fitted.details.cautions.push(Caution::FewUnitsForErrors);
        }
        fitted.residuals = fit.residuals();
        fitted.add_constants(&all_slopes(sample), &fit.estimate(), request.confidence);
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if shape.moderators == 0 { Ok(()) } else { NEEDS.check(shape) }
    }

    fn score(&self, sample: &Sample, scoring: &Scoring, seed: u64) -> Result<Vec<Scores>, Failure> {
        let truth = on_grid(sample, scoring)?;
        let fit = self.fit(sample, &FitRequest::new(&truth.points, seed))?;
        Ok(vec![scores_of(&truth.score(&fit), &fit.details)])
    }
}

/// `lcce` and `lccep`.
struct LocalCce {
    window: Window,
    is_by_unit: bool,
}

impl LocalCce {
    fn on<'a>(&self, panel: &'a Panel) -> Result<(LocalFit<'a>, Smoother), Failure> {
        let rows_of_curve = if self.is_by_unit { panel.rows() / panel.units() } else { panel.rows() };
        let smoother = smoother(&self.window, panel, rows_of_curve)?;
        let fit = if self.is_by_unit { LocalFit::by_unit } else { LocalFit::pooled };
        Ok((fit(panel, smoother)?, smoother))
    }

    /// The unit of each curve in turn. A simulated unit may have no row.
    fn units(&self, sample: &Sample) -> impl Iterator<Item = Option<usize>> {
        sample.unit.chunk_by(|a, b| a == b).map(|rows| self.is_by_unit.then_some(rows[0]))
    }
}

impl Tuned for LocalCce {}

impl Estimator for LocalCce {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = Panel::new(sample.clone())?;
        let (fit, smoother) = self.on(&panel)?;
        let mut fitted =
            Fitted::new("standard errors for serially independent errors", Details::of([smoother]));
        for (unit, curve) in self.units(sample).zip(&fit.curves(&request.points[0])?) {
            fitted.add_curves(&all_slopes(sample), unit, curve, request.confidence);
        }
        if request.residuals {
            fitted.residuals = fit.residuals();
        }
        Ok(fitted)
    }

    fn is_by_unit(&self) -> bool {
        self.is_by_unit
    }

    /// As in the paper, a window that is fitted exactly counts too.
    fn score(&self, sample: &Sample, scoring: &Scoring, _: u64) -> Result<Vec<Scores>, Failure> {
        let truth = on_grid(sample, scoring)?;
        let curves = self.on(&Panel::new(sample.clone())?)?.0.curves(&truth.points[0])?;
        let [all, filled] = [0, scoring.filled_rows].map(|fewest_rows| {
            let mut fit = Fitted::default();
            for (unit, curve) in self.units(sample).zip(&curves) {
                for k in 0..sample.x.len() {
                    let estimate = |point: &CurvePoint| match &point.estimate {
                        Some(fit) if point.rows_in_window >= fewest_rows => Some(fit.estimate(k, 0.95)),
                        _ => None,
                    };
                    fit.curves.push(FittedCurve::new(Term::Regressor(k), unit, curve.iter().map(estimate)));
                }
            }
            truth.score(&fit)
        });
        if all.points() == 0 {
            return Err(Failure::new("every window from `from` to `to` is singular"));
        }
        let mut scores = scores_of(&all, &Details::default());
        scores.push(("rmse_filled", filled.rmse()));
        scores.push(("singular_share", Some(1.0 - all.points() as f64 / truth.cells() as f64)));
        Ok(vec![scores])
    }
}

/// `cce-constancy`.
struct CceConstancy {
    settings: CceSettings,
    levels: Option<Levels>,
}

impl CceConstancy {
    fn new(settings: CceSettings, context: &Context) -> Result<Self, Refusal> {
        check_length(context)?;
        let (shape, components) = (context.shape, settings.components);
        let dimensions = shape.units.min(shape.periods - 1 - shape.factors);
        if components >= dimensions {
            let message = format!(
                "{components} principal components leave no residual; `components` must be below {dimensions}"
            );
            return Err(Refusal::new(&["components", "n", "t"], message));
        }

        Ok(Self { settings, levels: context.levels })
    }
}

impl Tuned for CceConstancy {}

impl Test for CceConstancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    /// Tunings that differ only in their bandwidth share their bootstrap samples.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |Self { settings, levels }: &Self| {
            Ok((
                (settings.components, settings.draws.bootstrap(seed, *levels)?),
                smoother(&settings.window, sample, sample.rows())?,
            ))
        };
        in_groups(tests, split, |(components, bootstrap), smoothers| {
            let panel = Panel::new(sample.clone())?;
            let test = ConstancyTest::new(&panel, *components)?;
            let details = |smoother| Details::of([smoother]).with("components", test.components() as f64);
            let each = test.run(smoothers, bootstrap).into_iter().zip(smoothers);
            Ok(each.map(|(result, &smoother)| Ok(Tested::new(result?, details(smoother)))).collect())
        })
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let [x, z] = [Role::Regressor, Role::Moderator].map(|role| names.listed(role));
        Hypotheses::new(
            format!("no coefficient ({x}) varies with {z}"),
            "some coefficient does, in a way that the units share",
        )
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        0..sample.z.len()
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(ConstancyTest::new(&Panel::new(sample.clone())?, self.settings.components)?.null_residuals())
    }
}
