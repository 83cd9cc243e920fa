//! The flags that give columns their roles and select the rows.

use clap::{Arg, ArgAction, ArgMatches, Command};
use varcoef_analysis::{Columns, Role};

const HEADING: &str = "Columns, by name or as expressions such as log(gsp), log(inc)^2, lag(cay)";

/// Each role's flag has the role's name. Here are its value's name and its help.
const ROLES: &[(Role, &str, &str)] = &[
    (Role::Response, "Y", "The response"),
    (
        Role::Regressor,
        "A,B",
        "The regressors, whose coefficients may vary. Text columns and factor(k) become dummies. Without any, the model is the own effect of --z",
    ),
    (
        Role::Moderator,
        "C,D",
        "The smoothing variables (moderators), with which the coefficients vary. The time or another column of dates may be one",
    ),
    (Role::Unit, "UNIT", "The cross-sectional unit, or several columns that identify it together"),
    (
        Role::Time,
        "TIME",
        "The period: whole numbers, 196307, 1963Q3, 1963:3, 1963.5, 1963m7, 1963/64 or dates",
    ),
    (
        Role::Effect,
        "I,J,I:T",
        "Fixed effects: i,j or i+j for two, and i:t or i^t for an interaction [default for lsdv, profile and their tests: the unit]",
    ),
    (
        Role::Control,
        "W1,W2",
        "Regressors whose coefficients are constant. Text columns and factor(k) become dummies",
    ),
    (Role::Weight, "W", "Each row's weight in the sums of squares, as in weighted least squares"),
    (
        Role::Cluster,
        "A[,B]",
        "One or two groupings within which the errors may be correlated [default: the unit]",
    ),
    (Role::Candidate, "Z2", "For `relevance`: the smoothing variables under test [default: the last in --z]"),
    (Role::Proxy, "A,B", "Further covariates whose cross-section means stand in for unobserved factors"),
    (Role::Common, "A,B", "Observed common factors, on which each unit has its own loadings"),
];

#[derive(clap::Args)]
#[command(next_help_heading = HEADING)]
pub(super) struct ColumnFlags {
    #[command(flatten)]
    roles: RoleFlags,
    /// Use the rows in which this holds, as in "trade > 0 and exporter != importer"
    #[arg(long = "where", value_name = "CONDITION")]
    filter: Option<String>,
    /// The first period to use; lags may reach further back
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// The last period to use
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// Drop the units that miss a period
    #[arg(long)]
    balance: bool,
}

impl ColumnFlags {
    pub fn columns(&self) -> Columns {
        let mut columns = self.roles.0.clone();
        columns.filter = self.filter.clone().unwrap_or_default();
        columns.from = self.from.clone().unwrap_or_default();
        columns.to = self.to.clone().unwrap_or_default();
        columns.balance = self.balance;
        columns
    }
}

struct RoleFlags(Columns);

impl clap::Args for RoleFlags {
    fn augment_args(command: Command) -> Command {
        command.args(ROLES.iter().map(|&(role, value, help)| {
            let may_be_negated = matches!(role, Role::Response | Role::Regressor);
            let flag = Arg::new(role.name()).long(role.name()).value_name(value).help(help);
            flag.action(ArgAction::Append)
                .required(role == Role::Response)
                .allow_hyphen_values(may_be_negated)
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for RoleFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut columns = Columns::default();
        for &(role, ..) in ROLES {
            let given: Vec<String> = matches.get_many(role.name()).into_iter().flatten().cloned().collect();
            *columns.role(role) = given.join(",");
        }
        Ok(Self(columns))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

#[test]
fn every_role_has_a_flag() {
    assert!(Role::ALL.iter().all(|role| ROLES.iter().any(|flag| flag.0 == *role)));
}
