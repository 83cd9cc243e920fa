//! Lets tunings share work.

use super::Failure;

/// Runs together the tunings whose `shared` part is equal, and returns the results in their order.
///
/// `run` gets that part and each tuning's `own` part. A failure of the whole group is each member's.
pub(crate) fn in_groups<'a, Tuning, Shared: PartialEq, Own, Found>(
    tunings: &'a [Tuning],
    split: impl Fn(&'a Tuning) -> Result<(Shared, Own), Failure>,
    run: impl Fn(&Shared, &[Own]) -> Result<Vec<Result<Found, Failure>>, Failure>,
) -> Vec<Result<Found, Failure>> {
    let mut results = Vec::with_capacity(tunings.len());
    let mut groups: Vec<(Shared, Vec<usize>, Vec<Own>)> = Vec::new();
    for (position, tuning) in tunings.iter().enumerate() {
        match split(tuning) {
            Err(failure) => results.push((position, Err(failure))),
            Ok((shared, own)) => match groups.iter_mut().find(|group| group.0 == shared) {
                Some((_, positions, owns)) => {
                    positions.push(position);
                    owns.push(own);
                }
                None => groups.push((shared, vec![position], vec![own])),
            },
        }
    }
    for (shared, positions, owns) in groups {
        match run(&shared, &owns) {
            Ok(found) => results.extend(positions.into_iter().zip(found)),
            Err(failure) => {
                results.extend(positions.into_iter().map(|position| (position, Err(failure.clone()))))
            }
        }
    }
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, found)| found).collect()
}
