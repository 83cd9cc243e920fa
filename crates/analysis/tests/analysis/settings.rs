//! What a method declares of a setting suits the field that serde reads it into.

use varcoef_analysis::Methods;
use varcoef_models::{Family, Shape};
use varcoef_syntax::{Settings, Value};

#[test]
fn every_value_that_a_setting_accepts_can_be_read() {
    let mut accepted = 0;
    for method in Methods::built_in().simulated() {
        let parameters = method.parameters();
        let shapes = [Shape::new(Family::Series, 1, 1, 200), Shape::new(Family::Panel, 40, 1, 40)];
        let runs = |shape: &Shape| method.check(shape, &Settings::defaults(&parameters)).is_ok();
        let with_z = |(mut shape, moderators): (Shape, usize)| {
            (shape.regressors, shape.moderators, shape.knows_coefficients) = (2, moderators, true);
            shape
        };
        let shape = shapes.into_iter().flat_map(|shape| [(shape, 1), (shape, 2)]).map(with_z).find(runs);
        let shape = shape.unwrap_or_else(|| panic!("`{}` refuses its own defaults", method.name()));
        for parameter in &parameters {
            let values = parameter.words().map(Value::from).chain([2.0, 0.5, -1.0].map(Value::from));
            for value in values.filter(|value| parameter.check(value).is_ok()) {
                let mut tuning = Settings::defaults(&parameters);
                tuning.set(parameter.name(), value);
                match method.check(&shape, &tuning) {
                    Ok(()) => accepted += 1,
                    Err(refusal) => {
                        assert!(!refusal.to_string().contains("its field"), "{tuning}: {refusal}")
                    }
                }
            }
        }
    }
    assert!(accepted > 400, "{accepted}");
}
