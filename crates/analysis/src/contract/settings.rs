//! A method's settings, as a struct that serde reads.

use serde::de::{self, DeserializeOwned, Deserializer, Visitor};
use serde_json::Value as Json;
use varcoef_models::{Levels, Shape, Term};
use varcoef_syntax::{Parameter, Piece, Settings, Value, message};

use super::{Argument, Refusal};

/// Declares a struct of settings. Each field names the [`Parameter`] constructor that says what it accepts.
///
/// A `switch` is a `bool`. A setting is `None` if it has no default and is not given, or if it is left to its
/// [rule](Parameter::or_rule). Fields that start with `..` come first, and take in all the settings of another such struct.
///
/// ```
/// varcoef_analysis::settings! {
///     struct Trimming {
///         share: f64 = positive().with_default(0.1),
///         lags: Option<usize> = count(0..=12).or_rule("aic"),
///         centre: bool = switch(true),
///     }
/// }
/// ```
#[macro_export]
macro_rules! settings {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident $(<$generic:ident>)? {
            $(..$group:ident: $group_type:ty,)*
            $($(#[$doc:meta])* $field:ident: $type:ty = $kind:ident($($argument:expr),*) $(.$call:ident($($value:expr),*))*,)*
        }
    )+) => {$(
        $(#[$attribute])*
        #[derive($crate::serde::Deserialize)]
        #[serde(crate = "varcoef_analysis::serde")]
        $visibility struct $name $(<$generic>)? {
            $(#[serde(flatten)] pub $group: $group_type,)*
            $($(#[$doc])* pub $field: $type,)*
        }

        impl $(<$generic: $crate::Declared>)? $crate::Declared for $name $(<$generic>)? {
            fn parameters() -> Vec<$crate::Parameter> {
                let fields = vec![$($crate::Parameter::$kind(stringify!($field) $(, $argument)*) $(.$call($($value),*))*),*];
                [$(<$group_type as $crate::Declared>::parameters(),)* fields].concat()
            }
        }
    )+};
}

/// A struct that [`settings!`] has declared.
pub trait Declared: DeserializeOwned {
    /// What each field accepts, and its default. Input is checked against these, and the reference is made from them.
    fn parameters() -> Vec<Parameter>;
}

/// The names of an enum's variants as serde spells them, for [`Parameter::choice`].
pub fn words<T: DeserializeOwned>() -> Vec<&'static str> {
    struct Probe<'a>(&'a mut Vec<&'static str>);

    impl<'de> Deserializer<'de> for Probe<'_> {
        type Error = de::value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
            Err(de::Error::custom("only the variants are wanted"))
        }

        fn deserialize_enum<V: Visitor<'de>>(
            self,
            _: &str,
            variants: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            self.0.extend(variants);
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
            newtype_struct seq tuple tuple_struct map struct identifier ignored_any
        }
    }

    let mut words = Vec::new();
    _ = T::deserialize(Probe(&mut words));
    words
}

/// The values of a struct's fields.
pub(crate) type Fields = serde_json::Map<String, Json>;

/// Each of the `parameters` at its value in the checked `settings`, or else at its default.
pub(crate) fn fields(parameters: &[Parameter], settings: &Settings) -> Fields {
    let field = |parameter: &Parameter| match settings.get(parameter.name()).or(parameter.default()) {
        None => Json::Null,
        Some(Value::Word(word)) if parameter.rule() == Some(word) => Json::Null,
        Some(value) if parameter.is_text() => value.to_string().into(),
        Some(&Value::Number(number)) if number == number as u64 as f64 => (number as u64).into(),
        Some(&Value::Number(number)) => number.into(),
        Some(value) => match value.to_string() {
            word if word == "yes" || word == "no" => (word == "yes").into(),
            word => word.into(),
        },
    };
    parameters.iter().map(|parameter| (parameter.name().to_owned(), field(parameter))).collect()
}

pub(crate) fn read<S: Declared>(fields: Fields) -> Result<S, Refusal> {
    serde_json::from_value(fields.into())
        .map_err(|error| Refusal::new(&[], format!("a setting does not suit its field: {error}")))
}

/// A setting, its word (`None` for any number), and the settings that this leaves without effect.
const IDLE: [(&str, Option<&str>, &[&str]); 9] = [
    ("bandwidth", None, &["c0", "rate", "scale", "candidates", "fallbacks"]),
    ("c0", None, &["candidates"]),
    ("terms", None, &["fewest_terms", "most_terms"]),
    ("terms", Some("cv"), &["trend_terms"]),
    ("knots", None, &["fewest_knots", "most_knots"]),
    ("factors", None, &["most_factors"]),
    ("intervals", Some("no"), &["draws", "block_constant", "resampling"]),
    ("points", Some("quantiles"), &["from", "to"]),
    ("tested_unit", Some("none"), &["components"]),
];

/// The terms that a user names in the arguments `constant`, `linear` and `zero`, in the order of [`Argument`].
pub(crate) type Restricted = [Vec<Term>; 3];

/// What a method is told beside its settings.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The samples that it will get.
    pub shape: Shape,
    /// If only a test's decisions are wanted, their levels. Its bootstrap may then stop early.
    pub levels: Option<Levels>,
    /// The settings that were given. An experiment's cells are told apart by their values alone, so there a setting at
    /// its default counts as not given.
    pub(crate) given: &'a Settings,
    pub(crate) restricted: &'a Restricted,
}

impl Context<'_> {
    pub(crate) fn is_given(&self, setting: &str) -> bool {
        self.given.get(setting).is_some()
    }

    /// Refuses a given setting of a built-in method that another of its `settings` leaves without effect.
    pub(crate) fn refuse_idle(&self, settings: &Settings) -> Result<(), Refusal> {
        for (decisive, word, idle) in IDLE {
            let applies = settings.get(decisive).is_some_and(|value| value.as_word() == word);
            if let (true, Some(name)) = (applies, idle.iter().find(|name| self.is_given(name))) {
                let value = word.map_or_else(|| "a number".to_owned(), |word| format!("\"{word}\""));
                return Err(Refusal::new(
                    &[name],
                    format!("`{name}` has no effect when `{decisive}` is {value}"),
                ));
            }
        }
        Ok(())
    }

    /// The terms that the user's argument for a `restriction` names.
    pub(crate) fn named(&self, restriction: Argument) -> &[Term] {
        &self.restricted[restriction as usize]
    }

    /// What the argument for a `restriction` says if it is given, and otherwise what the `setting` says.
    pub(crate) fn either<T: PartialEq>(
        &self,
        restriction: Argument,
        of_argument: T,
        setting: &'static str,
        of_setting: T,
    ) -> Result<T, Refusal> {
        if self.named(restriction).is_empty() {
            Ok(of_setting)
        } else if self.is_given(setting) && of_argument != of_setting {
            let both =
                message!(Piece::Argument(restriction.name()), " and ", Piece::Setting(setting.to_owned()));
            Err(Refusal::new(&[setting], both.then(" contradict each other; give one of them")))
        } else {
            Ok(of_argument)
        }
    }
}
