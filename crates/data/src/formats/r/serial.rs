//! R's serialisation, versions 2 and 3 in its usual binary form ("R Internals", Serialization Formats).
//!
//! Vectors are kept with their attributes. Anything else, such as a function saved beside a data frame, is passed over.
//! The crate `rds2rust` (0.1.41) reads a missing string as "NA" and `as.character(1:3)` as numbers, so it does not serve.

use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::formats::decode;
use crate::formats::shared::MOST_ROWS;

/// As much of an R object as a data frame needs.
#[derive(Default)]
pub(super) struct Object {
    pub value: ObjectContents,
    pub attributes: Vec<Tagged>,
}

pub(super) type Tagged = (Rc<str>, Object);

#[derive(Default)]
pub(super) enum ObjectContents {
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

impl From<ObjectContents> for Object {
    fn from(value: ObjectContents) -> Self {
        Self { value, attributes: Vec::new() }
    }
}

impl Object {
    pub fn into_pairs(self) -> Vec<Tagged> {
        if let ObjectContents::Pairs(pairs) = self.value { pairs } else { Vec::new() }
    }
}

const DEEPEST: usize = 200;

// The types, as R numbers them.
const SYMBOL: u8 = 1;
const PAIRLIST: u8 = 2;
const CLOSURE: u8 = 3;
const ENVIRONMENT: u8 = 4;
const PROMISE: u8 = 5;
const CALL: u8 = 6;
const SPECIAL: u8 = 7;
const BUILTIN: u8 = 8;
const CHARACTERS: u8 = 9;
const LOGICAL: u8 = 10;
const INTEGER: u8 = 13;
const REAL: u8 = 14;
const COMPLEX: u8 = 15;
const STRINGS: u8 = 16;
const DOTS: u8 = 17;
const LIST: u8 = 19;
const EXPRESSION: u8 = 20;
const BYTECODE: u8 = 21;
const POINTER: u8 = 22;
const WEAK_REFERENCE: u8 = 23;
const RAW: u8 = 24;
const S4: u8 = 25;
const ALTERNATIVE: u8 = 238;
const CODE_PAIRLIST_WITH_ATTRIBUTES: u8 = 239;
const CODE_CALL_WITH_ATTRIBUTES: u8 = 240;
const CODE_REFERENCE: u8 = 243;
const CODE_DEFINITION: u8 = 244;
const PERSISTENT: u8 = 247;
const PACKAGE: u8 = 248;
const NAMESPACE: u8 = 249;
const REFERENCE: u8 = 255;
/// NULL, the global environment and the like, which have no contents.
const SINGLETONS: [u8; 7] = [241, 242, 250, 251, 252, 253, 254];

const HAS_ATTRIBUTES: i32 = 1 << 9;
const HAS_TAG: i32 = 1 << 10;
const IS_LATIN_1: i32 = 1 << 14;
const IS_UTF_8: i32 = 1 << 15;

pub(super) type Parsed<T> = Result<T, String>;

/// The object in `bytes`, which start with `X\n`. Text that does not say how it is encoded is in `encoding`, if given.
pub(super) fn parse(bytes: &[u8], encoding: Option<&'static Encoding>, most_values: usize) -> Parsed<Object> {
    let Some(rest) = bytes.strip_prefix(b"X\n") else {
        return Err("it is not in R's usual binary form; save it again with the default options".to_owned());
    };
    let mut parser = Parser { rest, references: Vec::new(), depth: 0, encoding, most_values };
    let version = parser.integer()?;
    parser.take(8)?;
    if version == 3 {
        let length = parser.length(1)?;
        let locale = String::from_utf8_lossy(parser.take(length)?);
        // Under the C locale or UTF-8, R stores whatever bytes it has read.
        let is_binding = !locale.starts_with("ANSI") && !locale.ends_with("ASCII");
        parser.encoding =
            encoding.or(Encoding::for_label(locale.as_bytes()).filter(|own| is_binding && *own != UTF_8));
    } else if version != 2 {
        return Err(format!("its version, {version}, is unknown"));
    }
    parser.object()
}

struct Parser<'a> {
    rest: &'a [u8],
    /// What later items may refer to: a symbol's name, or nothing for an environment.
    references: Vec<Option<Rc<str>>>,
    depth: usize,
    encoding: Option<&'static Encoding>,
    /// How many more values the sequences, which take no room in the file, may expand to.
    most_values: usize,
}

impl<'a> Parser<'a> {
    fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(|| "it ends too early".to_owned())
    }

    fn integer(&mut self) -> Parsed<i32> {
        Ok(i32::from_be_bytes(self.take(4)?.as_chunks().0[0]))
    }

    /// A number of items, each of which takes at least `bytes` of what is left.
    fn length(&mut self, bytes: usize) -> Parsed<usize> {
        let length = usize::try_from(self.integer()?).ok().filter(|length| length * bytes <= self.rest.len());
        length.ok_or_else(|| "a vector is longer than the file".to_owned())
    }

    fn vector<const N: usize, T>(&mut self, read: fn([u8; N]) -> T) -> Parsed<Vec<T>> {
        let length = self.length(N)?;
        Ok(self.take(length * N)?.as_chunks().0.iter().copied().map(read).collect())
    }

    fn repeated<T>(&mut self, mut read: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        (0..self.length(4)?).map(|_| read(self)).collect()
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.depth += 1;
        let result =
            if self.depth > DEEPEST { Err("its objects nest too deeply".to_owned()) } else { read(self) };
        self.depth -= 1;
        result
    }

    fn string(&mut self) -> Parsed<Option<String>> {
        let flags = self.integer()?;
        if flags as u8 != CHARACTERS {
            return Err("a string is missing".to_owned());
        }
        let Ok(length) = usize::try_from(self.integer()?) else { return Ok(None) };
        let bytes = self.take(length)?;
        let known = match flags {
            _ if flags & IS_LATIN_1 != 0 => Some(WINDOWS_1252),
            // R marks text as UTF-8 without a look at it.
            _ if flags & IS_UTF_8 != 0 => None,
            _ => self.encoding,
        };
        Ok(Some(decode::label(bytes, known)))
    }

    fn object(&mut self) -> Parsed<Object> {
        let flags = self.integer()?;
        self.nested(|parser| parser.object_with(flags))
    }

    fn object_with(&mut self, flags: i32) -> Parsed<Object> {
        let integer = |bytes| Some(i32::from_be_bytes(bytes)).filter(|&value| value != i32::MIN);
        let value = match flags as u8 {
            kind if SINGLETONS.contains(&kind) => return Ok(Object::default()),
            SYMBOL | REFERENCE | ENVIRONMENT | PERSISTENT | PACKAGE | NAMESPACE => return self.shared(flags),
            PAIRLIST | CLOSURE | PROMISE | CALL | DOTS => return self.pairs(flags),
            ALTERNATIVE => return self.alternative(),
            LOGICAL => ObjectContents::Logical(self.vector(integer)?),
            INTEGER => ObjectContents::Integer(self.vector(integer)?),
            REAL => ObjectContents::Real(self.vector(f64::from_be_bytes)?),
            STRINGS => ObjectContents::Strings(self.repeated(Self::string)?),
            LIST | EXPRESSION => ObjectContents::List(self.repeated(Self::object)?),
            other => self.skip(other).map(|()| ObjectContents::Other)?,
        };
        let attributes = if flags & HAS_ATTRIBUTES != 0 { self.object()?.into_pairs() } else { Vec::new() };
        Ok(Object { value, attributes })
    }

    /// A symbol or an environment, which is written once and then referred to.
    fn shared(&mut self, flags: i32) -> Parsed<Object> {
        let name = match flags as u8 {
            REFERENCE => {
                let number = if flags >> 8 == 0 { self.integer()? } else { flags >> 8 };
                self.references
                    .get((number as usize).wrapping_sub(1))
                    .cloned()
                    .ok_or("a reference leads nowhere")?
            }
            SYMBOL => {
                let name: Rc<str> = self.string()?.unwrap_or_default().into();
                self.references.push(Some(name.clone()));
                Some(name)
            }
            ENVIRONMENT => {
                self.references.push(None);
                self.integer()?;
                self.skip_objects(4).map(|()| None)?
            }
            _ => {
                self.references.push(None);
                self.integer()?;
                self.repeated(Self::string).map(|_| None)?
            }
        };
        Ok(name.map_or(ObjectContents::Other, ObjectContents::Symbol).into())
    }

    fn pairs(&mut self, mut flags: i32) -> Parsed<Object> {
        let mut pairs = Vec::new();
        loop {
            self.skip_objects(usize::from(flags & HAS_ATTRIBUTES != 0))?;
            let tag = if flags & HAS_TAG != 0 { self.object()?.value } else { ObjectContents::Other };
            pairs.push((
                if let ObjectContents::Symbol(name) = tag { name } else { "".into() },
                self.object()?,
            ));
            flags = self.integer()?;
            if flags as u8 != PAIRLIST {
                // Usually NULL, but the state of a compact vector ends in a value.
                pairs.push(("".into(), self.nested(|parser| parser.object_with(flags))?));
                return Ok(ObjectContents::Pairs(pairs).into());
            }
        }
    }

    /// A vector in one of R's compact forms, such as `1:n`.
    fn alternative(&mut self) -> Parsed<Object> {
        let class = self.object()?.into_pairs().into_iter().next().map(|(_, class)| class.value);
        let state = self.object()?.value;
        let attributes = self.object()?.into_pairs();
        let Some(ObjectContents::Symbol(class)) = class else {
            return Err("a compact vector has no class".to_owned());
        };
        let value = match (&*class, state) {
            ("compact_intseq" | "compact_realseq", ObjectContents::Real(state)) => {
                self.sequence(&class, &state)?
            }
            ("deferred_string", state) => as_strings(first_item(state)),
            (class, state) if class.starts_with("wrap_") => first_item(state),
            _ => ObjectContents::Other,
        };
        Ok(Object { value, attributes })
    }

    fn sequence(&mut self, class: &str, state: &[f64]) -> Parsed<ObjectContents> {
        let &[length, first, step] = state else { return Err("a sequence is incomplete".to_owned()) };
        let length = length as usize;
        let left = if length <= MOST_ROWS { self.most_values.checked_sub(length) } else { None };
        self.most_values = left.ok_or("a sequence is too long to hold")?;
        let values = (0..length).map(|k| first + step * k as f64);
        Ok(match class {
            "compact_intseq" => ObjectContents::Integer(values.map(|value| Some(value as i32)).collect()),
            _ => ObjectContents::Real(values.collect()),
        })
    }

    fn skip_objects(&mut self, count: usize) -> Parsed<()> {
        (0..count).try_for_each(|_| self.object().map(drop))
    }

    fn skip(&mut self, kind: u8) -> Parsed<()> {
        match kind {
            SPECIAL | BUILTIN | RAW => self.vector::<1, ()>(drop).map(drop),
            COMPLEX => self.vector::<16, ()>(drop).map(drop),
            POINTER | WEAK_REFERENCE => {
                self.references.push(None);
                self.skip_objects(if kind == POINTER { 2 } else { 0 })
            }
            BYTECODE => self.integer().and_then(|_| self.skip_bytecode()),
            S4 => Ok(()),
            _ => Err(format!("it holds an object of the unknown type {kind}")),
        }
    }

    /// The instructions, and then the constants.
    fn skip_bytecode(&mut self) -> Parsed<()> {
        self.skip_objects(1)?;
        let constant = |parser: &mut Self| match parser.integer()? as u8 {
            BYTECODE => parser.nested(Self::skip_bytecode),
            kind => parser.skip_code(kind),
        };
        self.repeated(constant).map(drop)
    }

    fn skip_code(&mut self, mut kind: u8) -> Parsed<()> {
        loop {
            if kind == CODE_DEFINITION {
                self.integer()?;
                kind = self.integer()? as u8;
            }
            match kind {
                CODE_REFERENCE => return self.integer().map(drop),
                CALL | PAIRLIST => self.skip_objects(1)?,
                CODE_CALL_WITH_ATTRIBUTES | CODE_PAIRLIST_WITH_ATTRIBUTES => self.skip_objects(2)?,
                _ => return self.skip_objects(1),
            }
            let head = self.integer()? as u8;
            self.nested(|parser| parser.skip_code(head))?;
            kind = self.integer()? as u8;
        }
    }
}

/// The vector that a compact form wraps, which comes first in its `state`.
fn first_item(state: ObjectContents) -> ObjectContents {
    let first = match state {
        ObjectContents::Pairs(pairs) => pairs.into_iter().next().map(|(_, first)| first),
        ObjectContents::List(items) => items.into_iter().next(),
        _ => None,
    };
    first.unwrap_or_default().value
}

/// R stores a deferred string as the numbers that it was made from.
fn as_strings(numbers: ObjectContents) -> ObjectContents {
    match numbers {
        ObjectContents::Integer(all) => {
            ObjectContents::Strings(all.iter().map(|one| one.map(|one| one.to_string())).collect())
        }
        ObjectContents::Real(all) => {
            ObjectContents::Strings(all.iter().map(|one| (!one.is_nan()).then(|| one.to_string())).collect())
        }
        other => other,
    }
}
