//! What can be added to the paper's model.

/// The choices that the estimators and the test share. The default is the paper's model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Model {
    /// Whether the smoothing variable has an effect of its own, β₀(U). The estimators of constant coefficients
    /// ignore this.
    pub own_effect: bool,
    /// How many lags of each cross-section mean join the proxies (Chudik and Pesaran 2015). Rows whose lagged
    /// means do not exist count towards the means only.
    pub mean_lags: usize,
    /// How the estimators' standard errors are computed. A panel with clusters always has [`Errors::Jackknife`].
    pub errors: Errors,
}

/// The kinds of standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Errors {
    /// Those of [`super::ccep`], [`super::lcce`] and [`super::lccep`].
    #[default]
    Published,
    /// Those of [`super::lccep_clustered`], and for the other estimators the published ones.
    ByUnit,
    /// An [`crate::Uncertainty`] for each estimate, by the panel's clusters or else its units. For one unit's
    /// curves, each row is then a cluster, which allows for heteroskedasticity.
    Jackknife,
}

impl Model {
    pub(super) fn errors_for(&self, panel: &crate::Panel) -> Errors {
        if panel.clusters.is_empty() { self.errors } else { Errors::Jackknife }
    }
}
