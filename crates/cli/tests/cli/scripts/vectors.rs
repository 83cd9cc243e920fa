//! Several coefficients or a curve from one call, and the columns that a process in a script returns.

use super::{script, study, summary};
use crate::interpreters::{Language, in_both_languages};

in_both_languages!(
    one_call_gives_every_coefficient_the_scores_of_the_built_in_estimator,
    a_curve_is_scored_at_the_points_that_it_is_given,
    returned_rows_are_sorted_and_a_wrong_column_is_named,
);

const HEAD: &str = "version = 1\nreps = 20\nseed = 1\n";

fn one_call_gives_every_coefficient_the_scores_of_the_built_in_estimator(language: Language) {
    let body = language.pick(
        "open('calls', 'a').write('.')
b = np.linalg.lstsq(np.c_[sample['x'], sample['w'], sample['x']**0], sample['y'], rcond=None)[0]
return {'estimate': b[:2]}",
        "cat('.', file = 'calls', append = TRUE)\nlist(estimate = coef(lm(y ~ w + x, sample)))",
    );
    let project = study(language, "", body);
    project.write(
        "process.toml",
        "version = 1\nfamily = 'cross-section'\nparameters = { n = 30 }\n\
         variables = { y = '2*x - w + normal()', x = 'normal()', w = 'x + normal()' }\n\
         sample = { y = 'y', x = ['x', 'w'], coefficients = [2, -1] }",
    );
    let study = "measures = ['bias', 'rmse']\nsettings = { process = 'process.toml' }\n\
                 grid = { method = ['lsdv', 'mine'], term = ['x', 'w'] }";
    let method = format!("methods.mine = {{ script = '{}', outcomes = ['estimate'] }}", script(language));
    project.write("my.toml", format!("{HEAD}{method}\n{study}"));
    project.succeed("replicate my.toml");
    let scores = summary(&project, "estimate");
    assert!(scores[..4] == scores[4..] && scores[0] != scores[2] && scores[3] < 0.3, "{scores:?}");
    // Each term calls it once more for a pin or a repeat.
    assert!(project.read("calls").len() < 30);
}

fn a_curve_is_scored_at_the_points_that_it_is_given(language: Language) {
    // It is 0.1 above the truth, and only its first ten intervals reach down to that.
    let body = language.pick(
        "b, k = np.sin(settings['at']) + 0.1, np.arange(25)
return {'estimate': b, 'lower': b - np.where(k < 10, 0.2, 0.05), 'upper': b, 'band_lower': b - 0.2, 'band_upper': b + 0.2}",
        "b <- sin(settings$at) + 0.1
list(estimate = b, lower = b - ifelse(1:25 <= 10, 0.2, 0.05), upper = b, band_lower = b - 0.2, band_upper = b + 0.2)",
    );
    let project = study(language, "", body);
    project.write(
        "process.toml",
        "version = 1\nfamily = 'cross-section'\nparameters = { n = 50 }\n\
         variables = { y = 'sin(z)*x + normal()', x = 'normal()', z = 'uniform(0, 3)' }\n\
         sample = { y = 'y', x = ['x'], z = ['z'], coefficients = ['sin(z)'] }",
    );
    let outcomes = "['estimate', 'lower', 'upper', 'band_lower', 'band_upper']";
    let method = format!("methods.mine = {{ script = '{}', outcomes = {outcomes} }}", script(language));
    let study = "settings = { process = 'process.toml', method = 'mine' }\n\
                 grid = { outcome = ['curve_rmse', 'pointwise_coverage', 'width', 'band_coverage', 'band_width'] }";
    project.write("my.toml", format!("{HEAD}{method}\n{study}"));
    project.succeed("replicate my.toml");
    assert_eq!(summary(&project, "estimate"), [0.1, 0.4, 0.11, 1.0, 0.4]);
}

fn returned_rows_are_sorted_and_a_wrong_column_is_named(language: Language) {
    let project = crate::Project::empty();
    let process = "version = 1\nfamily = 'panel'\nparameters = { flip = false, pi = 1, mean = 0, 'a.b' = 1 }\nsample = { y = 'y' }";
    project.write("process.toml", format!("{process}\nscript = '{}'", script(language)));
    let text = language.pick(
        "def generate(settings):
    return {'y': [1, 2, 3], 'time': [2003, 2000, 2000], 'unit': [70, 70, 5], 'flip': settings['flip'] is True}",
        "generate <- function(settings) {
  list(y = c(1, 2, 3), time = c(2003, 2000, 2000), unit = c(70, 70, 5), flip = isTRUE(settings$flip))
}",
    );
    project.write(&script(language), text);
    let sample = project.succeed("simulate process.toml --set flip=true").stdout;
    assert_eq!(sample, "unit,time,y,flip\n1,1,3,1\n2,1,2,1\n2,4,1,1\n");
    project.write("pi.toml", project.read("process.toml").replace("'y'", "'y', coefficients = ['2*pi']"));
    project.fail(2, "simulate pi.toml", "`pi` is not a name that an expression can use");
    for (old, new, message) in [
        ("2003", "2000", "two rows have the same `unit` and `time`"),
        ("2003", "0.5", "`time` must hold whole numbers"),
        ("1, 2, 3", "1, 2", "`y` has 2 values, and `unit` 3"),
        ("unit", "firm", "returned no `unit`"),
    ] {
        project.write(&script(language), text.replace(old, new));
        let output = project.run("simulate process.toml");
        assert!(output.code != 0 && output.stderr.contains(message), "{}", output.stderr);
    }
}
