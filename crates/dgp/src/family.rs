//! The indices that a process's variables run over.

use std::fmt;

use varcoef_models::{Family, Shape};

/// A process's `family`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Layout {
    CrossSection,
    Series,
    Panel,
    ThreeWay,
}

impl Layout {
    /// Each index, with the parameter that gives its size.
    pub fn indices(self) -> &'static [(Index, &'static str)] {
        match self {
            Self::CrossSection => &[(Index::Unit, "n")],
            Self::Series => &[(Index::Time, "t")],
            Self::Panel => &[(Index::Unit, "n"), (Index::Time, "t")],
            Self::ThreeWay => &[(Index::Unit, "n1"), (Index::Partner, "n2"), (Index::Time, "t")],
        }
    }

    /// The indices that are columns of a sample.
    pub fn labelled(self) -> impl Iterator<Item = Index> {
        let indices = if self == Self::CrossSection { &[] } else { self.indices() };
        indices.iter().map(|&(index, _)| index)
    }

    pub fn all_indices(self) -> Indices {
        self.indices().iter().map(|&(index, _)| index).collect()
    }

    pub fn index(self, name: &str) -> Option<Index> {
        self.indices().iter().map(|&(index, _)| index).find(|index| index.name() == name)
    }

    pub fn index_names<'a>(self) -> impl Iterator<Item = &'a str> {
        self.indices().iter().map(|(index, _)| index.name())
    }

    /// As on a user's data, a cross-section is a panel of one period, whose one effect is the constant.
    pub fn shape(self, [units, partners, periods]: [usize; 3]) -> Shape {
        let family = match self {
            Self::Series => Family::Series,
            Self::CrossSection | Self::Panel => Family::Panel,
            Self::ThreeWay => Family::ThreeWay,
        };
        let mut shape = Shape::new(family, units, partners, periods);
        shape.effects = usize::from(self == Self::CrossSection);
        shape
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["cross-section", "series", "panel", "three-way"][*self as usize])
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
