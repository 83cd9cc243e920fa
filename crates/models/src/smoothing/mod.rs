//! Kernel smoothing in any number of smoothing variables, on rows sorted by the first of them.

mod local_regression;
mod operator;

pub(crate) use local_regression::{Degree, LocalDesign, WindowFit};
pub(crate) use operator::{HatMatrix, Windows, restore, sorting_order};

#[cfg(test)]
mod tests;
