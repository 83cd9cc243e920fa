//! One module for each command.

mod check;
mod figures;
mod list;
mod replicate;

pub(crate) use check::Check;
pub(crate) use figures::Figures;
pub(crate) use list::List;
pub(crate) use replicate::Replicate;

#[derive(clap::Args)]
struct Threads {
    /// Threads to run on; no result depends on it [default: one for each core]
    #[arg(long = "threads", value_name = "K", allow_negative_numbers = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    count: Option<u16>,
}
