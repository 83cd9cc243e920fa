//! Labels of any size, numbered from 0 in their order.

/// Up to this many possible labels for each row, a table of them is quicker than sorting.
const SPARSEST_TABLE: usize = 4;

/// Each label's position among the distinct ones.
pub(crate) fn ranks(labels: &[usize]) -> Vec<usize> {
    let largest = labels.iter().copied().max().unwrap_or(0);
    if largest > SPARSEST_TABLE * labels.len() {
        return ranks_by_sorting(labels);
    }
    let mut table = vec![0u32; largest + 1];
    labels.iter().for_each(|&label| table[label] = 1);
    let mut count = 0;
    for entry in &mut table {
        count += std::mem::replace(entry, count);
    }
    labels.iter().map(|&label| table[label] as usize).collect()
}

/// Each label once, in rising order.
pub(crate) fn distinct(labels: &[usize]) -> Vec<usize> {
    let mut distinct = labels.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    distinct
}

/// How many levels there are, given `labels` that are numbered from 0.
pub(crate) fn count(labels: &[usize]) -> usize {
    labels.iter().max().map_or(0, |last| last + 1)
}

fn ranks_by_sorting(labels: &[usize]) -> Vec<usize> {
    let distinct = distinct(labels);
    labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect()
}

/// The labels of the interaction of several indices, such as `i:t` from `i` and `t`.
///
/// They count from 0 in the order of the indices' own labels. Columns longer than the shortest are cut.
pub fn interact(indices: &[impl AsRef<[usize]>]) -> Vec<usize> {
    let rows = indices.iter().map(|index| index.as_ref().len()).min().unwrap_or(0);
    let crossed = |outer: Vec<usize>, inner: Vec<usize>| {
        let radix = count(&inner);
        ranks(&outer.iter().zip(inner).map(|(outer, inner)| outer * radix + inner).collect::<Vec<_>>())
    };
    indices.iter().map(|index| ranks(&index.as_ref()[..rows])).reduce(crossed).unwrap_or_default()
}

/// Whether each level of `finer`, whose labels are ranks, lies within one level of `coarser`.
pub(crate) fn lies_within(finer: &[usize], coarser: &[usize]) -> bool {
    interact(&[finer, coarser]) == finer
}

/// Each row's spell, when the `periods` that occur are cut into at `most` this many of equal length.
pub(crate) fn spells(periods: &[usize], most: usize) -> Vec<usize> {
    let ranks = ranks(periods);
    let count = ranks.iter().max().map_or(1, |last| last + 1);
    ranks.iter().map(|rank| rank * count.min(most) / count).collect()
}

/// The `column`'s value in each of the `levels` that occur, if all rows of a level share one.
pub(crate) fn by_level<T: Copy + PartialEq>(column: &[T], levels: &[usize]) -> Option<Vec<T>> {
    let mut values = vec![None; levels.iter().max()? + 1];
    let is_fixed =
        levels.iter().zip(column).all(|(&level, &value)| *values[level].get_or_insert(value) == value);
    is_fixed.then(|| values.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_gives_what_sorting_gives() {
        let labels: Vec<usize> = (0..200).map(|row| row * row % 311).collect();
        assert_eq!(ranks(&labels), ranks_by_sorting(&labels));
        assert_eq!(interact(&[&[9, usize::MAX, 9, 9][..], &[5, 0, 2, 5, 1]]), [1, 2, 0, 1]);
    }
}
