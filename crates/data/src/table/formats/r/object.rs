//! As much of an R object as a data frame needs.

use std::rc::Rc;

#[derive(Default)]
pub(super) struct Object {
    pub value: Value,
    pub attributes: Vec<Tagged>,
}

pub(super) type Tagged = (Rc<str>, Object);

#[derive(Default)]
pub(super) enum Value {
    #[default]
    Other,
    Symbol(Rc<str>),
    Logical(Vec<Option<i32>>),
    Integer(Vec<Option<i32>>),
    Real(Vec<f64>),
    Strings(Vec<Option<String>>),
    List(Vec<Object>),
    Pairs(Vec<Tagged>),
}

impl From<Value> for Object {
    fn from(value: Value) -> Self {
        Self { value, attributes: Vec::new() }
    }
}

impl Object {
    pub fn into_pairs(self) -> Vec<Tagged> {
        if let Value::Pairs(pairs) = self.value { pairs } else { Vec::new() }
    }
}
