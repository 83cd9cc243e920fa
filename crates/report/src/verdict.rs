//! A verdict in words, with all that must be quoted beside it.

use varcoef_runner::{
    Assessment, Conjecture, Experiment, Explanation, Gap, Results, Row, Status, TargetRange,
};

use crate::labels::{counted, has_only_shares, listed};

/// Abbreviations, whose full stops end no sentence.
const ABBREVIATIONS: [&str; 7] = [" al.", "e.g.", "i.e.", " vs.", " cf.", " eq.", " p."];

/// The target that an entry is held to, if any.
pub(crate) fn target_of<'a>(experiment: &'a Experiment, row: &Row) -> Option<&'a TargetRange> {
    let applies = |target: &&TargetRange| {
        target.only.as_ref().is_none_or(|only| only.matches(experiment.keys(), &row.key))
    };
    experiment.presentation().target.as_ref().filter(applies)
}

/// For an audit, how many of the entries that are held to its target meet it, and how many there are.
pub(crate) fn on_target(experiment: &Experiment, results: &Results) -> Option<(usize, usize)> {
    let target = experiment.presentation().target.as_ref()?;
    let held = || results.rows.iter().filter(|row| target_of(experiment, row).is_some());
    Some((
        held().filter(|row| row.estimate.is_some_and(|estimate| target.range.contains(&estimate))).count(),
        held().count(),
    ))
}

/// Two decimals, or as many more as it takes not to print a value as one of the `bars` that it misses.
fn clear_of(value: f64, bars: &[f64]) -> String {
    let is_clear =
        |text: &String| text.parse().is_ok_and(|shown: f64| shown == value || !bars.contains(&shown));
    (2..8).map(|decimals| format!("{value:.decimals$}")).find(is_clear).unwrap_or_else(|| value.to_string())
}

fn distance(assessment: &Assessment) -> Option<String> {
    let (agreeing, judged) = assessment.judged();
    let limit = assessment.rms_z_limit;
    let z = assessment.rms_z.map(|z| {
        // The limit is shown where a reader might otherwise expect another verdict.
        if z > 1.5 && (z <= limit || agreeing == judged) {
            let differs = |&decimals: &usize| format!("{z:.decimals$}") != format!("{limit:.decimals$}");
            let decimals = (2..8).find(differs).unwrap_or(2);
            return format!("root mean square z = {z:.decimals$}, where the limit is {limit:.decimals$}");
        }
        format!("root mean square z = {}", clear_of(z, &[1.5]))
    });
    z.or(assessment
        .rank_correlation
        .map(|found| format!("rank correlation {}", clear_of(found, &[0.5, 0.9]))))
}

/// `1 of 109 informative entries agree`, with any `kind` before the noun.
fn count(experiment: &Experiment, assessment: &Assessment, kind: &str) -> String {
    let (agreeing, judged) = assessment.judged();
    let noun = match experiment.is_observed() {
        true if has_only_shares(experiment) => "shares",
        true => "decisions at 5%",
        false if judged < assessment.compared => "informative entries",
        false => "entries",
    };
    format!("{agreeing} of {judged} {kind}{noun} agree")
}

/// The [`count`] of the judged entries, and the count over all entries where that differs.
pub(crate) fn counts(experiment: &Experiment, assessment: &Assessment, kind: &str) -> String {
    let judged = count(experiment, assessment, kind);
    match assessment.informative {
        0 => format!("{judged}; none is informative, since both rates are 0.97 or more, so all are judged"),
        all if all == assessment.compared => judged,
        _ => format!("{judged}, and {} of all {}", assessment.agreeing, assessment.compared),
    }
}

/// The evidence for a verdict, or why the design cannot be run.
pub(crate) fn agreement(experiment: &Experiment, assessment: &Assessment) -> String {
    let parts = [Some(counts(experiment, assessment, "")), distance(assessment)];
    assessment.reason.clone().unwrap_or_else(|| parts.into_iter().flatten().collect::<Vec<_>>().join("; "))
}

/// The first year that a vintage mentions.
fn year(vintage: &str) -> Option<u32> {
    vintage.split(|c: char| !c.is_ascii_digit()).find(|digits| digits.len() >= 4)?[..4].parse().ok()
}

fn vintage(experiment: &Experiment, results: &Results) -> String {
    let Some(data) = &results.data else { return "on data whose vintage was not recorded".to_owned() };
    let mut vintages: Vec<&str> = data.files.iter().map(|file| file.vintage.as_str()).collect();
    vintages.sort_unstable();
    vintages.dedup();
    let newest = vintages.iter().filter_map(|vintage| year(vintage)).max();
    match experiment.published_vintage().is_some_and(|theirs| newest > Some(theirs)) {
        true => format!("on data of a later vintage ({}) than the paper's", vintages.join(", ")),
        false => format!("on data of vintage {}", listed(&vintages)),
    }
}

/// What a comparison depends on: the data's vintage, and choices made after seeing the numbers.
pub(crate) fn conditions(experiment: &Experiment, results: &Results) -> Option<String> {
    let chosen = Some(experiment.chosen_after()).filter(|choices| !choices.is_empty());
    let all = [
        experiment.is_observed().then(|| vintage(experiment, results)),
        chosen.map(|choices| format!("with {} chosen after seeing the numbers", listed(choices))),
    ];
    all.into_iter().flatten().reduce(|first, second| format!("{first}, {second}"))
}

fn no_verdict(experiment: &Experiment) -> &str {
    match experiment.status() {
        Status::Printed => experiment.undefined().unwrap_or("none of these entries is published"),
        Status::Conjecture => "this design is a conjecture, made after seeing the numbers",
        Status::Repair => "this design is a repair of the printed one",
        Status::StandIn => "these data are a stand-in for the paper's",
        _ => "this design is not a published one",
    }
}

/// The verdict on the whole table, and then one line for each panel. A study of one's own has none.
pub fn verdict_lines(experiment: &Experiment, results: &Results) -> Vec<String> {
    if let Some((target, (met, held))) =
        experiment.presentation().target.as_ref().zip(on_target(experiment, results))
    {
        let which = target.only.as_ref().map(|only| format!(" with {only}")).unwrap_or_default();
        return vec![format!(
            "{met} of the {held} entries{which} lie within the target, {} to {}.",
            target.range.start(),
            target.range.end()
        )];
    }
    let no_verdict = format!("No verdict: {}", no_verdict(experiment).trim_end_matches('.'));
    let conditions = conditions(experiment, results).map(|text| format!(", {text}")).unwrap_or_default();
    let scope = if results.as_specified { "" } else { " on this trial run alone" };
    let line = |assessment: &Assessment| {
        let agreement = agreement(experiment, assessment);
        match (&assessment.panel, assessment.verdict) {
            (None, Some(verdict)) => format!("Verdict{scope}: {verdict} ({agreement}){conditions}."),
            (None, None) if assessment.reason.is_some() => {
                format!("No verdict: the script gives no value in most replications ({agreement}).")
            }
            (None, None) if conditions.is_empty() => format!("{no_verdict} ({agreement})."),
            (None, None) => format!("{no_verdict} ({agreement}). The comparison is{}.", &conditions[1..]),
            (Some(panel), Some(verdict)) => format!("{panel}: {verdict} ({agreement})."),
            (Some(panel), None) => format!("{panel}: {agreement}."),
        }
    };
    let lines: Vec<String> = experiment.assess(results).iter().map(line).collect();
    if lines.is_empty() && experiment.status() != Status::Own {
        vec![format!("{no_verdict}.")]
    } else {
        lines
    }
}

/// A paragraph beside a verdict: a conjecture with its score, or the account of a gap.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct Account {
    /// `Conjecture`, or `The gap`.
    pub kind: &'static str,
    /// The conjecture's experiment, unless it is the one shown.
    pub experiment: Option<String>,
    /// `50 readings tried`.
    pub tried: Option<String>,
    pub text: String,
    pub score: Option<String>,
    /// For the conjecture that is shown, the experiments that it bears on.
    pub explains: Vec<String>,
}

impl Account {
    /// A table's own account and the conjectures about it; for a conjecture, what it claims.
    pub fn all(experiment: &Experiment, results: &Results) -> Vec<Self> {
        let own = experiment.conjecture().map(|conjecture| {
            let score = score(experiment, conjecture, experiment.assess_held_out(results).as_ref());
            Self { explains: conjecture.explains.clone(), ..Self::of_conjecture(conjecture, score) }
        });
        let others = best_first(results).into_iter().map(|explanation| Self::of(experiment, explanation));
        own.into_iter().chain(experiment.gap().map(Self::of_gap)).chain(others).collect()
    }

    pub fn of(table: &Experiment, explanation: &Explanation) -> Self {
        let Explanation { conjecture, held_out, as_printed, overall, .. } = explanation;
        let mut score = score(table, conjecture, held_out.as_ref());
        if !explanation.is_run {
            score = "It has no full results here, so it is not scored".to_owned();
        } else if let Some((agreeing, judged)) = as_printed.as_ref().map(Assessment::judged) {
            score += &format!(", against {agreeing} of {judged} as printed");
        } else if let Some(overall) = overall {
            score += &format!("; {}", count(table, overall, ""));
        }
        Self { experiment: Some(explanation.experiment.clone()), ..Self::of_conjecture(conjecture, score) }
    }

    fn of_conjecture(Conjecture { reading, readings_tried, .. }: &Conjecture, score: String) -> Self {
        let (tried, text) = (Some(tried(*readings_tried)), sentence(reading));
        Self { kind: "Conjecture", tried, text, score: Some(score + "."), ..Self::default() }
    }

    pub fn of_gap(Gap { account, readings_tried, .. }: &Gap) -> Self {
        Self { kind: "The gap", tried: readings_tried.map(tried), text: sentence(account), ..Self::default() }
    }

    /// A gap's account cut to its first sentence. A conjecture stays whole, with its caveats.
    pub fn brief(&self) -> Self {
        if self.score.is_some() {
            return self.clone();
        }
        let ends_sentence = |at: usize| !ABBREVIATIONS.iter().any(|short| self.text[..=at].ends_with(short));
        let end = self.text.match_indices(". ").find(|(at, _)| ends_sentence(*at));
        Self { text: end.map_or(&*self.text, |(at, _)| &self.text[..=at]).to_owned(), ..self.clone() }
    }

    /// The paragraph, less the kind and the experiment's name that open it.
    pub fn body(&self) -> String {
        let tried = self.tried.as_ref().map(|tried| format!(" ({tried})")).unwrap_or_default();
        let score = self.score.as_ref().map(|score| format!(" {score}")).unwrap_or_default();
        format!("{tried}: {}{score}", self.text)
    }

    pub fn plain(&self) -> String {
        let name = self.experiment.as_ref().map(|name| format!(" {name}")).unwrap_or_default();
        let explains = if self.explains.is_empty() {
            String::new()
        } else {
            format!(" It bears on {}.", listed(&self.explains))
        };
        format!("{}{name}{}{explains}", self.kind, self.body())
    }
}

/// The share of the judged entries that disagree.
pub(crate) fn disagreeing(assessment: &Assessment) -> f64 {
    let (agreeing, judged) = assessment.judged();
    1.0 - agreeing as f64 / judged as f64
}

/// The conjectures about a table by their held-out scores, and last those that have none.
pub(crate) fn best_first(results: &Results) -> Vec<&Explanation> {
    let misses = |explanation: &Explanation| explanation.held_out.as_ref().map_or(f64::INFINITY, disagreeing);
    let mut all: Vec<&Explanation> = results.explanations.iter().collect();
    all.sort_by(|a, b| misses(a).total_cmp(&misses(b)));
    all
}

fn tried(readings: usize) -> String {
    format!("{} tried", counted(readings, "reading"))
}

fn sentence(text: &str) -> String {
    if text.ends_with(['.', '!', '?']) { text.to_owned() } else { format!("{text}.") }
}

/// Where a conjecture was chosen, and how it fares elsewhere.
fn score(experiment: &Experiment, conjecture: &Conjecture, held_out: Option<&Assessment>) -> String {
    let Some(held_out) = held_out else {
        return "It was chosen on all these entries, so none is held out".to_owned();
    };
    let parts: Vec<String> = conjecture.chosen_on.iter().flatten().map(ToString::to_string).collect();
    let choice = match parts.is_empty() {
        true => "No entry was used to choose it".to_owned(),
        false => format!("Chosen on {}", listed(&parts)),
    };
    let distance = distance(held_out).map(|distance| format!(" ({distance})")).unwrap_or_default();
    let saturated = if held_out.informative == 0 { ", none of them informative" } else { "" };
    format!("{choice}; {}{saturated}{distance}", count(experiment, held_out, "held-out "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_is_not_rounded_onto_a_bar_that_it_misses() {
        let shown = [0.876, 1.5, 1.504, 1.49996].map(|z| clear_of(z, &[1.5]));
        assert_eq!(shown, ["0.88", "1.50", "1.504", "1.49996"]);
    }

    #[test]
    fn a_brief_account_is_the_first_sentence() {
        let text = "Atak et al. print 0.5. cay differs.".to_owned();
        let account = Account { kind: "The gap", text, ..Account::default() };
        assert_eq!(account.brief().plain(), "The gap: Atak et al. print 0.5.");
    }
}
