//! What a default test's null says of the coefficients, from its settings and in words.

use varcoef_dgp::Shape;
use varcoef_models::smooth::{Coefficient, Restriction};
use varcoef_syntax::{Message, Parameter};

use super::model::{Absorbed, Smooth, additive_effects, coefficient};
use crate::builtin::shared::as_list;
use crate::{Derived, Hypotheses, Names, Refusal, Request, Role, SettingsReader, Term};

const ZERO: &[&str; 1] = &["tested_zero"];
const LINEAR: &[&str; 1] = &["tested_linear"];

/// The setting that lists the coefficients under test. It has the name that it has in the paper's test.
pub(super) fn tested(absorbed: Absorbed) -> &'static [&'static str; 1] {
    if absorbed == Absorbed::Effects { &["constant"] } else { &["tested"] }
}

/// The lists of coefficients that are zero, and of those that are linear.
pub(super) fn parameters() -> [Parameter; 2] {
    [ZERO, LINEAR].map(|name| Parameter::text(name[0], ""))
}

/// The settings that a user's restrictions, candidates and effects stand for.
pub(super) fn derive(
    absorbed: Absorbed,
    request: &Request,
    settings: &SettingsReader,
) -> Result<Vec<Derived>, Message> {
    let lists = [
        as_list(&request.constant, crate::Restriction::Constant, tested(absorbed)[0]),
        as_list(&request.zero, crate::Restriction::Zero, ZERO[0]),
        as_list(&request.linear, crate::Restriction::Linear, LINEAR[0]),
        (request.candidates > 0)
            .then(|| Derived::new(Role::Candidate.name(), "tested", request.candidates as f64)),
        additive_effects(request, settings)?,
    ];
    Ok(lists.into_iter().flatten().collect())
}

/// Each listed coefficient with its restriction, which is `of_tested` for those under test. If none is listed, every slope has that.
pub(super) fn restrictions(
    smooth: &Smooth,
    of_tested: Restriction,
    settings: &SettingsReader,
    shape: &Shape,
) -> Result<Vec<(Coefficient, Restriction)>, Refusal> {
    let mut all: Vec<(Coefficient, Restriction)> = Vec::new();
    let name = tested(smooth.absorbed);
    for (name, restriction) in [(ZERO, Restriction::Zero), (LINEAR, Restriction::Linear), (name, of_tested)] {
        let mut listed = smooth.listed(settings, shape, name)?;
        listed.retain(|&own| own != Coefficient::Intercept || settings.text(name[0]) != "all");
        if listed.iter().any(|own| all.iter().any(|earlier| earlier.0 == *own)) {
            return Err(Refusal::new(name, "the null restricts one coefficient in two ways"));
        }
        all.extend(listed.into_iter().map(|own| (own, restriction)));
    }
    if all.is_empty() {
        let slopes = (0..shape.regressors).map(Coefficient::Slope);
        all.extend(
            slopes
                .chain((shape.regressors == 0).then_some(Coefficient::Intercept))
                .map(|own| (own, of_tested)),
        );
    }
    Ok(all)
}

/// What the `restrictions` say of the `terms`.
pub(super) fn in_words(
    restrictions: &[(Coefficient, Restriction)],
    terms: &[Term],
    names: &Names,
) -> Hypotheses {
    let all = names.of(Role::Moderator);
    let z = all.join(", ");
    let subject = |term: Term| match term {
        Term::Intercept => format!("the own effect of {z}"),
        term => format!("the coefficient on {}", names.term(term)),
    };
    let restriction_of =
        |term: Term| restrictions.iter().find(|own| own.0 == coefficient(term)).map(|own| own.1);
    let claim = |&term: &Term| {
        let predicate = match restriction_of(term)? {
            Restriction::Zero => format!("is zero at every {z}"),
            Restriction::Linear => format!("is linear in {z}"),
            Restriction::FirstOf(kept) => {
                format!("may vary with {} but not with {}", all[..kept].join(", "), all[kept..].join(", "))
            }
            Restriction::LinearModel => format!("varies neither with {} nor with {z}", names.term(term)),
            _ => format!("does not vary with {z}"),
        };
        Some(format!("{} {predicate}", subject(term)))
    };
    let mut null = terms.iter().filter_map(claim).collect::<Vec<_>>().join(", and ");
    let free: Vec<String> =
        terms.iter().copied().filter(|&term| restriction_of(term).is_none()).map(subject).collect();
    if !free.is_empty() {
        null += &format!("; {} may take any shape", free.join(" and "));
    }
    Hypotheses::new(
        null,
        if restrictions.len() == 1 {
            "the coefficient has any other shape"
        } else {
            "some coefficient has another shape"
        },
    )
}
