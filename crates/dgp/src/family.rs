//! The indices that a process's variables run over.

use varcoef_models::Family;

/// A [`Family`]'s indices.
pub(crate) trait Indexed: Copy {
    /// Each index, with the parameter that gives its size.
    fn indices(self) -> &'static [(Index, &'static str)];

    fn all_indices(self) -> Indices {
        self.indices().iter().map(|&(index, _)| index).collect()
    }

    fn index(self, name: &str) -> Option<Index> {
        self.indices().iter().map(|&(index, _)| index).find(|index| index.name() == name)
    }

    fn index_names<'a>(self) -> impl Iterator<Item = &'a str> {
        self.indices().iter().map(|(index, _)| index.name())
    }
}

impl Indexed for Family {
    fn indices(self) -> &'static [(Index, &'static str)] {
        match self {
            Self::Series => &[(Index::Time, "t")],
            Self::ThreeWay => &[(Index::Unit, "n1"), (Index::Partner, "n2"), (Index::Time, "t")],
            _ => &[(Index::Unit, "n"), (Index::Time, "t")],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Index {
    Unit,
    Partner,
    Time,
}

impl Index {
    pub const ALL: [Self; 3] = [Self::Unit, Self::Partner, Self::Time];

    pub fn name(self) -> &'static str {
        ["unit", "partner", "time"][self as usize]
    }
}

/// A set of indices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Indices([bool; 3]);

impl Indices {
    pub fn has(self, index: Index) -> bool {
        self.0[index as usize]
    }

    pub fn with(mut self, index: Index) -> Self {
        self.0[index as usize] = true;
        self
    }

    /// An index of this set that `other` lacks.
    pub fn beyond(self, other: Self) -> Option<Index> {
        Index::ALL.into_iter().find(|&index| self.has(index) && !other.has(index))
    }
}

impl FromIterator<Index> for Indices {
    fn from_iter<I: IntoIterator<Item = Index>>(indices: I) -> Self {
        indices.into_iter().fold(Self::default(), Self::with)
    }
}
