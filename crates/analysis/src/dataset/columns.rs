//! Which of a table's columns play which part.

use varcoef_syntax::Settings;

/// The parts that columns play, as on the command line. An empty text is a part that is not used.
///
/// Each is a column's name or an expression such as `log(gsp)` or `lag(cay)`; lists have commas between items.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Columns {
    /// The response.
    pub y: String,
    /// The regressors.
    pub x: String,
    /// What the coefficients vary with.
    pub z: String,
    /// For `relevance`, the smoothing variables under test.
    pub candidate: String,
    /// Covariates whose cross-section means stand in for unobserved factors.
    pub proxies: String,
    /// Observed common factors, on which each unit has its own loadings.
    pub common: String,
    /// The cross-sectional unit: one column, or several that identify it together.
    pub unit: String,
    /// The period.
    pub time: String,
    /// The fixed effects, with `:` for an interaction: `i,j,i:t`.
    pub effects: String,
    /// A condition that the rows to use meet.
    pub filter: String,
    /// The first period to use. Lags may reach further back.
    pub from: String,
    /// The last period to use.
    pub to: String,
    /// Whether to drop the units that miss a period.
    pub balance: bool,
    /// Names for expressions, which the parts and each other may use.
    pub variables: Vec<(String, String)>,
    /// Names for single values.
    pub constants: Settings,
}

impl Columns {
    /// All the text in which a column can be named, the names that are looked for by default included.
    #[doc(hidden)]
    pub fn mentions(&self) -> String {
        let parts = [
            &self.y,
            &self.x,
            &self.z,
            &self.candidate,
            &self.proxies,
            &self.common,
            &self.unit,
            &self.time,
            &self.effects,
            &self.filter,
        ];
        let texts = parts.into_iter().chain(self.variables.iter().map(|(_, text)| text));
        texts.map(String::as_str).chain(["unit", "time"]).collect::<Vec<_>>().join("\n")
    }
}

/// The items of a list. A separator inside brackets or quotes separates nothing.
pub(crate) fn split<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let (mut depth, mut quote) = (0, None);
    let separates = |c: char| {
        match (quote, c) {
            (Some(open), _) => quote = Some(open).filter(|_| c != open),
            (None, '`' | '\'' | '"') => quote = Some(c),
            (None, '(') => depth += 1,
            (None, ')') => depth -= 1,
            (None, _) => return depth == 0 && separators.contains(&c),
        }
        false
    };
    text.split(separates).map(str::trim).filter(|item| !item.is_empty()).collect()
}
