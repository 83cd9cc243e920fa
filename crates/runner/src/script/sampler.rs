//! The samples of a design, whether equations or a script make them.

use std::borrow::Cow;
use std::sync::Arc;

use varcoef_dgp::{Columns, Generator, Sample, Stream};
use varcoef_syntax::{Result, Settings};

use super::wire::{Call, Form};
use super::{Returned, Script, call_all};

/// A process at one setting of its parameters.
pub(crate) struct Sampler {
    pub generator: Generator,
    script: Option<(Arc<Script>, Form)>,
}

/// A sample, with all the columns that any script returned for it.
pub(crate) struct Drawn {
    pub sample: Sample,
    returned: Option<Columns>,
}

impl Sampler {
    pub fn new(generator: Generator, script: Option<&Arc<Script>>, parameters: &Settings) -> Self {
        let with_form =
            |script: &Arc<Script>| (script.clone(), Form { settings: parameters.clone(), ..script.form() });
        Self { generator, script: script.map(with_form) }
    }

    pub fn script(&self) -> Option<&Script> {
        Some(&self.script.as_ref()?.0)
    }

    /// A sample that runs no script. In place of a script's it is two rows of zeros and ones, whose true coefficients
    /// are the process's.
    pub fn specimen(&self, stream: Stream) -> Option<Sample> {
        if self.script.is_none() {
            return self.generator.generate(stream).ok();
        }
        let names = self.generator.needed_names().into_iter();
        let columns = names.map(|name| (name.to_owned(), vec![0.0, 1.0])).collect();
        Some(self.generator.assemble(columns).ok()?.0)
    }

    /// One of its samples as a table.
    pub fn columns<'a>(&self, drawn: &'a Drawn) -> Cow<'a, Columns> {
        drawn
            .returned
            .as_ref()
            .map_or_else(|| Cow::Owned(self.generator.columns(&drawn.sample)), Cow::Borrowed)
    }
}

/// Each sampler's sample from its stream. An error means that a script cannot go on.
pub(crate) fn draw(wanted: &[(&Sampler, Stream)]) -> Result<Vec<Returned<Drawn>>> {
    let calls = wanted.iter().filter_map(|(sampler, stream)| {
        let (script, form) = sampler.script.as_ref()?;
        Some((script, Call { form, seed: stream.script_seed(), columns: &[], points: &[] }))
    });
    let mut replies = call_all(&calls.collect::<Vec<_>>())?.into_iter();
    let drawn = |&(sampler, stream): &(&Sampler, Stream)| {
        let Some((script, reply)) = sampler.script().and_then(|script| Some((script, replies.next()?)))
        else {
            let sample = sampler.generator.generate(stream).map_err(Into::into);
            return sample.map(|sample| Drawn { sample, returned: None }).into();
        };
        let Returned { outcomes, warnings, printed, seconds } = reply;
        let assembled = outcomes.and_then(|columns| {
            sampler.generator.assemble(columns).map_err(|problem| script.failure(&problem.to_string()))
        });
        let outcomes = assembled.map(|(sample, columns)| Drawn { sample, returned: Some(columns) });
        Returned { outcomes, warnings, printed, seconds }
    };
    Ok(wanted.iter().map(drawn).collect())
}
