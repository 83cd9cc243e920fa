//! Data-generating processes, read from TOML files, and the random streams that drive them.
//!
//! A process file states its variables as equations, much as a paper does:
//!
//! ```
//! use varcoef_dgp::{Process, Stream};
//! use varcoef_syntax::{Settings, Source};
//!
//! let file = r#"
//!     version = 1
//!     family = "panel"
//!     parameters = { n = 30, t = 10 }
//!     sample = { y = "y", x = ["x"] }
//!
//!     [variables]
//!     "effect[unit]" = "normal()"
//!     "x[unit,time]" = "effect + 0.5*lag(x) + normal()"
//!     "y[unit,time]" = "2*x + effect + normal()"
//! "#;
//! let process = Process::parse(&Source::new("example", file), &|name, _| unreachable!("{name}"))?;
//! let settings = Settings::defaults(process.parameters());
//! let generator = process.bind(&settings)?;
//! let sample = generator.generate(Stream::new(1, &settings, 0))?;
//! assert_eq!(sample.y.len(), 300);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compile;
mod data;
mod distribution;
mod evaluate;
mod family;
mod generator;
mod process;
mod program;
mod returned;
mod schedule;
mod stream;
mod truth;

pub use data::{ColumnsFile, Data};
pub use generator::{Columns, DrawFailure, Generator};
pub use process::{Process, ScriptFile};
pub use stream::Stream;
pub use varcoef_models::{Family, Sample, Shape};
