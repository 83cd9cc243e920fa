//! An estimator from outside runs on a table and is scored in a simulation.

use varcoef_analysis::{
    Description, Details, Estimate, Estimator, Failure, FitOptions, FitRequest, Fitted, Methods, Needs,
    Options, Structure, Term, Tuned,
};
use varcoef_data::Table;
use varcoef_dgp::{Process, Sample, Stream};
use varcoef_syntax::{Settings, Source};

use crate::{UNITS, columns, model, noise};

varcoef_analysis::settings! {
    /// Guesses that the slope is its setting.
    struct Guess {
        slope: f64 = number().with_default(1.5),
    }
}

impl Tuned for Guess {}

impl Estimator for Guess {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let mut fitted = Fitted::new("nowhere", Details::default());
        fitted.constants.push((Term::Regressor(0), Estimate::new(self.slope, Some(0.1), request.confidence)));
        fitted.residuals = sample.y.iter().zip(&sample.x[0]).map(|(y, x)| Some(y - self.slope * x)).collect();
        Ok(fitted)
    }
}

fn methods() -> Methods {
    let needs = Needs::new(Structure::Panel, 0..=0);
    Methods::default()
        .with_estimator(Description::new("guess", "A guess", needs), |guess: Guess, _| Ok(guess))
}

#[test]
fn on_a_table_with_its_fitted_values_in_the_tables_order() {
    let mut model = model();
    model.from = Some("1".into());
    let mut wanted = FitOptions::default();
    wanted.residuals = true;
    let analysis = methods().analysis("guess", &Table::new("frame", columns()), &model, &Options::default());
    let fit = analysis.unwrap().fit(&wanted, &|| ()).unwrap();
    assert!(
        fit.coefficients["x"] == 1.5 && fit.setup.rows[0] == UNITS && fit.fitted.len() == fit.setup.rows_used
    );
    for (&row, fitted) in fit.setup.rows.iter().zip(&fit.fitted) {
        assert!((fitted.unwrap() - 1.5 * noise(row, 1.0)).abs() < 1e-12);
    }
}

#[test]
fn against_a_processs_true_coefficients() {
    let file = r#"
        version = 1
        family = "panel"
        parameters = { n = 3, t = 4 }
        sample = { y = "y", x = ["x"], z = ["x"], coefficients = ["beta"] }
        functions = { "beta(z)" = 2 }
        variables = { "x[unit,time]" = "normal()", "y[unit,time]" = "2*x" }
    "#;
    let process = Process::parse(&Source::new("process", file), &|name, _| unreachable!("{name}")).unwrap();
    let parameters = Settings::defaults(process.parameters());
    let generator = process.bind(&parameters).unwrap();
    let sample = generator.generate(Stream::new(1, &parameters, 0)).unwrap();
    let method = methods().simulated().next().unwrap();
    let scores = method.run(&sample, &[&Settings::defaults(&method.parameters())], 1).remove(0).unwrap();
    assert_eq!(method.outcomes(), ["rmse", "bias", "coverage"]);
    assert_eq!(scores, [Some(0.5), Some(-0.5), Some(0.0)]);
}
