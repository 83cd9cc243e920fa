//! A figure of an experiment whose methods, for want of an `outcome`, give different ones.

use varcoef_runner::{Experiment, Figure, FigureKind, Row};

use crate::labels::listed;

/// Curves show the outcome that all the methods have. Failing that, the axis says that the outcomes differ.
///
/// `shown` gives the figure's rows of a measure.
pub(super) fn unmixed<'a>(
    experiment: &Experiment,
    figure: &Figure,
    shown: &dyn Fn(Option<usize>) -> Vec<&'a Row>,
) -> Figure {
    let presentation = experiment.presentation();
    let rows = shown(figure.measure);
    let mut outcomes: Vec<&str> =
        rows.iter().filter_map(|row| presentation.mixed_outcome(figure.measure, &row.key)).collect();
    outcomes.sort_unstable();
    outcomes.dedup();
    let mut figure = figure.clone();
    if outcomes.len() < 2 {
        return figure;
    }
    let can_switch = figure.kind == FigureKind::Curves && figure.measure.is_none();
    match presentation.shared_outcome().filter(|&(_, measure)| can_switch && !shown(Some(measure)).is_empty())
    {
        Some((outcome, measure)) => {
            figure.measure = Some(measure);
            figure.y_label += &format!(" ({outcome})");
        }
        None => figure.y_label += &format!(" ({}: not comparable)", listed(&outcomes)),
    }
    figure
}
