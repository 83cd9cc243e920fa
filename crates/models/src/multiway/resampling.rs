//! Step 1 of section 5.1 in full: unit u of a bootstrap sample has the errors v*_ut = η_u v̂_(d(u))t, where the
//! unit d(u) is drawn with replacement and η_u is u's own multiplier.

use super::MultiwayPanel;
use crate::error::check_length;
use crate::labels::ranks;
use crate::lanes::Lanes;
use crate::sample::take;
use crate::{Error, Result, Variable};

/// The residuals of a balanced panel, by unit and period.
pub(super) struct UnitResiduals {
    period_of_row: Vec<usize>,
    of_unit: Vec<Vec<f64>>,
}

impl UnitResiduals {
    /// `periods` is in the order of the caller's columns, and `residuals` in the panel's.
    pub fn new(panel: &MultiwayPanel, periods: &[usize], residuals: &[f64]) -> Result<Self> {
        check_length(Variable::Periods, periods.len(), panel.rows())?;
        let period_of_row = take(&ranks(periods), &panel.order);
        let length = period_of_row.iter().max().map_or(0, |last| last + 1);
        let unbalanced = Error::Unbalanced { rows: panel.rows(), units: panel.units() };
        if panel.units().checked_mul(length) != Some(panel.rows()) {
            return Err(unbalanced);
        }
        let mut of_unit = vec![vec![None; length]; panel.units()];
        for ((&unit, &period), &residual) in panel.unit_of_row.iter().zip(&period_of_row).zip(residuals) {
            of_unit[unit][period] = Some(residual);
        }
        let of_unit: Option<Vec<Vec<f64>>> =
            of_unit.into_iter().map(|row| row.into_iter().collect()).collect();
        Ok(Self { period_of_row, of_unit: of_unit.ok_or(unbalanced)? })
    }

    /// A block of residuals before their multipliers. Each lane takes the next of the `drawn_units`, and keeps
    /// the sample's own residuals once they run out.
    pub fn draw(
        &self,
        panel: &MultiwayPanel,
        drawn_units: &mut dyn Iterator<Item = Vec<usize>>,
    ) -> Vec<Lanes> {
        let draws: [Vec<usize>; _] =
            std::array::from_fn(|_| drawn_units.next().unwrap_or_else(|| (0..panel.units()).collect()));
        let rows = panel.unit_of_row.iter().zip(&self.period_of_row);
        rows.map(|(&unit, &period)| Lanes(draws.each_ref().map(|drawn| self.of_unit[drawn[unit]][period])))
            .collect()
    }
}
